"""The names from inside CVXPY that the rest of cvxdas needs. Check them when CVXPY changes."""

import threading
from collections.abc import Callable
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.broadcast_to import broadcast_to
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.diag import diag_mat, diag_vec
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.reshape import reshape
from cvxpy.atoms.affine.sum import Sum as SumAtom
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.prod import Prod
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.constraints import Equality, Inequality
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.utilities.power_tools import gm_constrs

__all__ = [
    "BUILDING",
    "CANON_METHODS",
    "REARRANGEMENTS",
    "AddExpression",
    "Atom",
    "DivExpression",
    "Elementwise",
    "Equality",
    "GeoMean",
    "Inequality",
    "MulExpression",
    "NegExpression",
    "Pnorm",
    "Power",
    "Prod",
    "QuadForm",
    "SumAtom",
    "gm_constrs",
    "register_atom",
    "set_outcome",
]

INDEXING = index, special_index
DIAGONALS = diag_mat, diag_vec
STACKS = Hstack, Vstack, Concatenate
RESHAPING = reshape, Promote, broadcast_to
REARRANGEMENTS = (*INDEXING, *STACKS, *RESHAPING, transpose)
"""The atoms that only move or repeat entries."""


def set_outcome(problem: cp.Problem, status: str | None, value: float | None) -> None:
    """Leave a status and a value in a problem, as CVXPY's own `solve` does."""
    problem._status, problem._value = status, value


BUILDING = threading.RLock()
"""Held while CVXPY objects are made or compiled, as CVXPY keeps global state for both."""


def _most_general(example: Any, name: str) -> Any:
    """The class of an atom in all its forms. CVXPY has renamed and split some."""
    return [kind for kind in type(example).mro() if name in kind.__name__.lower()][-1]


Power: Any = _most_general(cp.power(cp.Variable(), 3), "power")
GeoMean = _most_general(cp.geo_mean(cp.Variable(2)), "geo")


def register_atom(atom: type, to_cones: Callable[..., Any]) -> None:
    """Teach CVXPY an atom of ours. `to_cones(atom, args)` gives its stand-in and constraints."""
    CANON_METHODS[atom] = to_cones


def power_cone(x: Any, y: Any, z: Any, alpha: Any) -> cp.Constraint:
    """`cp.PowCone3D` of vectors. CVXPY 1.7 refuses those with one entry."""
    sides = x, y, z, alpha
    return cp.PowCone3D(*(side[0] if alpha.size == 1 else side for side in sides))


SIGNS = frozenset({"nonneg", "nonpos", "pos", "neg"})


def declared_with(leaf: Any) -> set[str]:
    """The names of the attributes that a variable or parameter was given."""
    return {name for name, on in leaf.attributes.items() if on is not None and on is not False}


def has_only_a_sign(leaf: Any) -> bool:
    """Whether a variable or parameter is real, and has no structure, bounds or whole numbers."""
    return declared_with(leaf) <= SIGNS
