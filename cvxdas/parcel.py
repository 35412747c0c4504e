"""A function packed for another process, together with the user's own modules as they are now.

Pickle would send only a module's name. A worker would then run the copy that it imported earlier,
miss any value set since the import, or on another machine not find the module at all.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import PurePath
from types import ModuleType
from typing import Any

from cvxdas.conic.identity import next_id, skip_ids

# These are libraries even when they run from a checkout.
_OURS = ("cvxdas", "cvxpy", "numpy", "scipy")


class Parcel:
    """Calls a fresh copy of a function, as it was when it was packed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        import cloudpickle

        with ExitStack() as restore:
            registered = cloudpickle.list_registry_pickle_by_value()
            for name, module in list(sys.modules.items()):
                if name not in registered and _is_own_source(name, module):
                    cloudpickle.register_pickle_by_value(module)
                    restore.callback(cloudpickle.unregister_pickle_by_value, module)
            self.content = cloudpickle.dumps(function)
        if b"cvxpy.expressions" in self.content:
            self.content = pickle.dumps(_Numbered(self.content, next_id()))

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        return pickle.loads(self.content)(*arguments, **keywords)


class _Numbered:
    """A pickle that holds CVXPY objects. Where it is opened, their numbers are not given again."""

    def __init__(self, content: bytes, first_free: int) -> None:
        self._arguments = content, first_free

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_numbered, self._arguments


def _open_numbered(content: bytes, first_free: int) -> Any:
    skip_ids(first_free)
    return pickle.loads(content)


def _is_own_source(name: str, module: object) -> bool:
    about = vars(module) if isinstance(module, ModuleType) else {}
    is_source = about.get("__name__") == name and str(about.get("__file__")).endswith(".py")
    return is_source and not is_library(name)


def is_library(module: str) -> bool:
    """Whether the module is Python's, ours or an installed one, and so not the user's own."""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    installed = {"site-packages", "dist-packages"} & set(PurePath(file).parts)
    top = module.partition(".")[0]
    return top != "__main__" and (top in sys.stdlib_module_names or top in _OURS or bool(installed))
