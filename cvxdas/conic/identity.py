"""CVXPY knows each variable and constraint by a number, which a copy must not keep.

The numbers count from 0 in every process, so those of an unpickled object would be given out again,
and CVXPY would take two variables for one.
"""

from typing import Any

import cvxpy as cp
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from cvxpy.lin_ops.lin_utils import get_id as next_id
from cvxpy.utilities import Canonical as Node

__all__ = ["Node", "next_id", "renumber", "skip_ids"]


def skip_ids(first_free: int) -> None:
    """Give out no number below this one from now on."""
    ID_COUNTER.count = max(ID_COUNTER.count, first_free)


def renumber(node: Any) -> None:
    """Give a copied node a number of its own, and drop what it has cached under the old one."""
    for name in list(vars(node)):
        # CVXPY's deepcopy leaves `__deepcopy__` behind, and that would spoil a copy of the copy.
        if name.startswith("_lazy_") or name.endswith("__cache__") or name == "__deepcopy__":
            del vars(node)[name]
    if isinstance(node, cp.Problem):
        node._cache.invalidate()
    elif hasattr(node, "id"):
        node.id = next_id()
