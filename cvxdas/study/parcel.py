"""A variant packed for another process, together with the user's own modules as they are now.

Pickle would send only a module's name. A worker would then run the copy that it imported earlier,
miss any value set since the import, or on another machine not find the module at all.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack
from types import ModuleType
from typing import Any

from cvxdas.study.fingerprint import is_library


class Parcel:
    """Calls a fresh copy of a function, as it was when it was packed."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        import cloudpickle

        with ExitStack() as restore:
            registered = cloudpickle.list_registry_pickle_by_value()
            for name, module in list(sys.modules.items()):
                if name not in registered and _is_own_source(name, module):
                    cloudpickle.register_pickle_by_value(module)
                    restore.callback(cloudpickle.unregister_pickle_by_value, module)
            self._content = cloudpickle.dumps(function)

    def __call__(self, argument: Any) -> Any:
        return pickle.loads(self._content)(argument)


def _is_own_source(name: str, module: object) -> bool:
    about = vars(module) if isinstance(module, ModuleType) else {}
    is_source = about.get("__name__") == name and str(about.get("__file__")).endswith(".py")
    return is_source and not is_library(name)
