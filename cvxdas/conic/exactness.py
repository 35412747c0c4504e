"""The atoms that CVXPY only approximates: their true data and values, or a refusal.

CVXPY rounds the exponents of `power`, `geo_mean` and `pnorm` to fractions with a denominator of at
most 1024. It also evaluates the last two with the rounded exponents.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from scipy.special import entr

from cvxdas.conic.internals import GeoMean, Pnorm, Power
from cvxdas.conic.nodes import parents_first
from cvxdas.outcome import Array

# A fraction that is this close to an exponent differs from it only by floating-point rounding.
SAME_EXPONENT = 1e-15
# CVXPY builds these two functions from other atoms, so only their fitted constants reveal them.
_LOGGAMMA_PIECES, _LOGGAMMA_CONSTANTS = 10, {2.18382, 3.62887}
_NORMCDF_SHAPE, _NORMCDF_CORNER = (7, 7), np.sqrt(0.02301291)


def is_even(exponent: float) -> bool:
    """Whether a power with this exponent is convex for a base of any sign: 2, 4, 6, ..."""
    return bool(exponent >= 2 and exponent % 2 == 0)


def mean_weights(mean: Any) -> Array:
    """The weights of a `geo_mean` as the user gave them, without zeros, scaled to add up to 1."""
    weights = np.array(mean.p, dtype=float)
    return weights / weights.sum()


def norm_order(norm: Any) -> float:
    """The p of a `pnorm` as the user gave it."""
    return float(norm.original_p)


def is_rounded(node: Any) -> bool:
    """Whether this is an atom whose exponents CVXPY has changed."""
    used: Any
    given: Any
    if isinstance(node, GeoMean):
        used, given = node.w, mean_weights(node)
    elif isinstance(node, Pnorm):
        used, given = node.p, norm_order(node)
    elif isinstance(node, Power) and isinstance(node.p, cp.Constant):
        used, given = node.p_used if hasattr(node, "p_used") else node.p_rational, node.p.value
    else:
        return False
    return bool((np.abs(np.array(used, dtype=float) - given) > SAME_EXPONENT * abs(given)).any())


def reduced_entries(atom: Any) -> np.ndarray:
    """For a mean or a norm, the entries of its argument that make each entry of its value.

    Column j lists those of entry j. All entries are counted by columns, as CVXPY counts them.
    """
    argument, axis = atom.args[0], getattr(atom, "axis", None)
    entries = np.arange(argument.size).reshape(argument.shape, order="F")
    if axis is not None:
        axes = np.atleast_1d(axis).tolist()
        entries = np.moveaxis(entries, axes, range(len(axes)))
    entries = entries.reshape((-1, atom.size), order="F")
    return entries[atom._keep] if hasattr(atom, "_keep") else entries


def exact_numeric(atom: Any) -> Callable[[list[Any]], Any]:
    """A replacement for `atom.numeric` that gives the atom's true value."""
    if isinstance(atom, cp.von_neumann_entr):
        return _entropy
    if isinstance(atom, GeoMean | Pnorm) and is_rounded(atom):
        return partial(_mean_or_norm, atom, reduced_entries(atom))
    if isinstance(atom, Power) and isinstance(atom.p, cp.Constant) and atom.p.value < 0:
        # Just outside its domain, within any tolerance, 1/x would be huge and of the wrong sign.
        return atom.numeric if atom.is_constant() else partial(_with_divisor, atom, 0)
    if isinstance(atom, cp.quad_over_lin) and not atom.args[1].is_constant():
        return partial(_with_divisor, atom, 1)
    return atom.numeric


def _with_divisor(atom: Any, divisor: int, values: list[Any]) -> Array:
    return np.where(values[divisor] < 0, np.nan, atom.numeric(values)).reshape(atom.shape)


def _mean_or_norm(atom: Any, entries: np.ndarray, values: list[Any]) -> Array:
    columns = np.ravel(values[0], order="F")[entries]
    if isinstance(atom, GeoMean):
        value = np.prod(columns ** mean_weights(atom)[:, None], axis=0)
    else:
        order = norm_order(atom)
        value = np.linalg.norm(columns, order, axis=0)
        value = value if order > 1 else np.where((columns < 0).any(axis=0), -np.inf, value)
    return np.reshape(value, atom.shape, order="F")


def _entropy(values: list[Any]) -> float:
    """CVXPY's own value is −∞ if rounding puts a zero eigenvalue just below 0."""
    eigenvalues = np.linalg.eigvalsh(values[0])
    rounding = 1e-13 * np.abs(eigenvalues).max()
    return entr(np.where(np.abs(eigenvalues) <= rounding, 0, eigenvalues)).sum()


def require_exact_node(node: Any) -> None:
    """Refuse an atom for which no exact cone is known. Its arguments are not looked at."""
    if name := _approximated_function(node):
        raise ValueError(
            f"{name}: CVXPY only approximates it and no cone is exact for it, so nothing could be "
            "proven. Write the problem without it; for a constant, compute its value with SciPy."
        )
    if isinstance(node, cp.perspective):
        for inner in parents_first([node.f]):
            require_exact_node(inner)
    elif type(node).__name__ == "SuppFuncAtom":
        # CVXPY compiles the hidden set by itself, so we cannot give it exact cones.
        for inner in parents_first(node._parent.constraints):
            require_exact_node(inner)
            if is_rounded(inner):
                raise ValueError(
                    f"suppfunc: CVXPY would round the exponents of {inner} in its set, so nothing "
                    "could be proven. Use fractions with a denominator of at most 1024."
                )


def _approximated_function(node: Any) -> str | None:
    if isinstance(node, cp.Constant):
        if node.shape == _NORMCDF_SHAPE and sparse.issparse(node.value):
            return "log_normcdf" if node.value.diagonal()[0] == _NORMCDF_CORNER else None
    elif isinstance(node, cp.maximum) and len(node.args) == _LOGGAMMA_PIECES:
        numbers = {c.value.item() for c in node.args[0].constants() if not c.shape}
        return "loggamma" if numbers >= _LOGGAMMA_CONSTANTS else None
    elif isinstance(node, cp.quantum_rel_entr):
        return "quantum_rel_entr (or quantum_cond_entr)"
    return None
