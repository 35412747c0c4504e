"""Beams under linear equalities, as in zero forcing, written in a basis of their solutions."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.sparse.csgraph import connected_components

from cvxdas.conic.internals import Equality
from cvxdas.conic.vectors import shaped
from cvxdas.fractional.expressions.nodes import variable_ids
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.forms import Coefficients, find_forms
from cvxdas.fractional.reductions.changes.linear import Entries, is_affine
from cvxdas.fractional.reductions.changes.rebuilding import (
    Swap,
    duals_through,
    fresh_names,
    rebuilt,
    substitution,
    swapped,
)
from cvxdas.fractional.reductions.reduction import Note, Reduced
from cvxdas.outcome import Array, Location
from cvxdas.tolerances import LONG_SUM

_WHY = (
    "The linear equalities on this vector hold just for these combinations of a free vector z. "
    "With them gone, z occurs only in quadratic forms."
)


def null_spaces(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem without the equalities, if only they keep a vector from being a beam."""
    linear = [c for c in problem.constraints if isinstance(c, Equality) and is_affine(c.expr)]
    if not linear:
        return None
    others = tuple(c for c in problem.constraints if c not in linear)
    beams = {v.id for v in find_forms(replace(problem, constraints=others))[0]}
    linear = [c for c in linear if variable_ids(c) <= beams]
    variables = list({v.id: v for c in linear for v in c.variables()}.values())
    if len({variable.is_complex() for variable in variables}) != 1:
        return None
    entries, assumed = Entries(variables), Assumptions(problem, ranges)
    is_complex = variables[0].is_complex()
    numbers = Coefficients(entries)
    given = np.vstack([numbers.affine(c.expr).toarray() for c in linear])
    rows = _complex_linear(given) if is_complex else np.vstack([given.real, given.imag])
    found = None if rows is None else _solutions(rows[:, : entries.size], -rows[:, -1])
    if found is None or not found[0].size:
        return None
    basis, start = found
    z = cp.Variable(basis.shape[1], name=fresh_names(problem, "z", 1)[0], complex=is_complex)
    values = {}
    for variable in variables:
        own = entries.of(variable)
        value = basis[own] @ z + start[own] if start[own].any() else basis[own] @ z
        values[variable.id] = shaped(value, variable.shape)
    substitute = substitution(lambda n: values.get(n.id) if isinstance(n, cp.Variable) else None)
    swaps = swapped(problem, substitute) | {c: Swap([]) for c in linear}
    for constraint in linear:
        assumed.keep_values(constraint)
    tape = Tape(list(values.values()))

    def back(location: Location) -> list[Location]:
        return [location | dict(zip(values, tape.values(location), strict=True))]

    return Reduced(
        rebuilt(problem, substitute(problem.expression), swaps),
        tuple(Note("Null space", v, values[v.id], _WHY) for v in variables),
        back=back,
        duals=duals_through(swaps),
        is_current=assumed.hold,
    )


def _complex_linear(rows: Array) -> Array | None:
    """The rows, with each that is linear in conj(w) conjugated. None if one is in neither."""
    real, imaginary = np.split(rows[:, :-1], 2, axis=1)
    plain, mirrored = ((imaginary == unit * real).all(axis=1) for unit in (1j, -1j))
    return np.where(plain[:, None], rows, rows.conj()) if (plain | mirrored).all() else None


def _solutions(matrix: Array, right: Array) -> tuple[Array, Array] | None:
    """A basis and one solution. Entries that no row ties together stay apart in the basis."""
    lengths = np.linalg.norm(matrix, axis=1)
    matrix, right = (part / np.where(lengths > 0, lengths, 1) for part in (matrix.T, right))
    start = np.asarray(np.linalg.lstsq(matrix.T, right, rcond=None)[0], matrix.dtype)
    if np.linalg.norm(start @ matrix - right) > LONG_SUM * np.linalg.norm(right):
        return None
    held = (matrix != 0).astype(float)
    count, labels = connected_components(held @ held.T)
    blocks = [null_space(matrix[labels == label].T) for label in range(count)]
    return block_diag(*blocks)[np.argsort(np.argsort(labels, kind="stable"))], start
