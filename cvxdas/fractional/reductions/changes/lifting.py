"""The semidefinite relaxation: W = wwᴴ in place of a vector w that occurs only in forms wᴴAw."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.affine import coefficients, is_linear
from cvxdas.conic.internals import AddExpression
from cvxdas.conic.nodes import parents_first, rewriter
from cvxdas.conic.vectors import flat, picked, shaped
from cvxdas.fractional.expressions.algebra import Index
from cvxdas.fractional.expressions.nodes import variable_ids
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.assumptions import Assumptions
from cvxdas.fractional.reductions.changes.beams import Beam, Beams
from cvxdas.fractional.reductions.changes.forms import Form
from cvxdas.fractional.reductions.changes.linear import Matrix
from cvxdas.fractional.reductions.changes.rebuilding import duals_through, fresh_names, rebuilt
from cvxdas.fractional.reductions.changes.recovery import Recovery
from cvxdas.fractional.reductions.changes.replacing import Replacing
from cvxdas.fractional.reductions.reduction import Note, Reduced

_WHY = (
    "Each such vector w occurs only in forms wᴴAw, and with W = wwᴴ those are the linear tr(AW). "
    "Any W ⪰ 0 is then allowed, so this is a relaxation: its bound holds, and it is tight if W has "
    "rank 1. The point comes from the leading eigenvector, or from Gaussian samples."
)
_WHY_GAINS = "These traces are at least 0, as each stands for a squared magnitude."


def lifting(problem: Problem, ranges: Ranges) -> Reduced | None:
    """The problem in the matrices, with their rank left free."""
    assumed = Assumptions(problem, ranges)
    found = Beams(problem, assumed)
    names = fresh_names(problem, "W", len(found.beams))
    matrices = list(map(_matrix, found.beams, names))
    if not matrices:
        return None

    def traces(rows: Index) -> cp.Expression:
        parts = [
            part
            for beam, matrix in zip(found.beams, matrices, strict=True)
            for part in _traces(beam.weights[rows], matrix)
        ]
        parts += [cp.Constant(found.constants[rows])] * bool(
            not parts or found.constants[rows].any()
        )
        return sum(parts[1:], parts[0])

    # CVXPY cannot see that a trace is at least 0. Where that matters, a variable stands for it.
    direct = Replacing(found.forms, lambda form: traces(found.rows(form)))
    goal = problem.expression
    touched = list(filter(found.entries.held_by, problem.constraints))
    objective, swaps = direct.expression(goal), {c: direct.constraint(c) for c in touched}
    open_ = [c for c in touched if not swaps[c].new[0].is_dcp()]
    is_open = not objective.is_concave()
    rows = _signed_rows(found, [*open_, *[goal] * is_open])
    added = [row for pair in zip(found.beams, matrices, strict=True) for row in _cone(*pair)]
    notes = [
        Note("Lift", _vector(found, beam), W, _WHY)
        for beam, W in zip(found.beams, matrices, strict=True)
    ]
    if len(rows):
        gains = cp.Variable(len(rows), name=fresh_names(problem, "gain", 1)[0], nonneg=True)

        def named_traces(form: Form) -> cp.Expression:
            own = found.rows(form)
            return (
                picked(gains, np.searchsorted(rows, own))
                if np.isin(own, rows).all()
                else traces(own)
            )

        named = Replacing(found.forms, named_traces)
        gather = rewriter(partial(_gathered, gains))
        objective = gather(named.expression(goal)) if is_open else objective
        for old in open_:
            swap = named.constraint(old)
            swaps[old] = swap._replace(new=[gather(swap.new[0])])
        added.append(gains == traces(rows))
        notes.append(Note("Name the gains", added[-1].args[1], added[-1], _WHY_GAINS))
    recovery = Recovery(problem, found, matrices)
    return Reduced(
        rebuilt(problem, objective, swaps, added),
        tuple(notes),
        back=recovery.points,
        exact=False,
        duals=duals_through(swaps),
        is_current=assumed.hold,
        shortfall=recovery.shortfall,
    )


def _gathered(gains: cp.Variable, node: Any) -> Any:
    """A sum in which gains cancel, as in all that is received less the signal, with its sign."""
    if not isinstance(node, AddExpression) or node.is_nonneg():
        return node
    own = [part for part in node.args if variable_ids(part) == {gains.id}]
    own = [p for p in own if is_linear(p) and p.shape == node.shape and not p.parameters()]
    if len(own) < 2:
        return node
    weights, constants = coefficients([flat(sum(own[1:], own[0]))], [gains])
    if weights.min() < 0:
        return node
    total = shaped(cp.Constant(weights) @ gains, node.shape)
    total = total + constants.reshape(node.shape) if constants.any() else total
    return sum((part for part in node.args if all(part is not one for one in own)), total)


def _signed_rows(found: Beams, parts: list[cp.Expression | cp.Constraint]) -> Index:
    """The numbers of the forms in these parts that are never negative."""
    held = set(map(id, parents_first(parts)))
    rows = [found.rows(f) for f in found.forms if id(f.node) in held and found.is_nonneg(f.core)]
    return np.unique(np.concatenate([np.zeros(0, int), *rows]))


def _matrix(beam: Beam, name: str) -> cp.Variable:
    kind = "nonneg" if beam.size == 1 else "hermitian" if beam.is_complex else "symmetric"
    return cp.Variable((beam.size, beam.size), name=name, **{kind: True})


def _cone(beam: Beam, matrix: cp.Variable) -> list[cp.Constraint]:
    corner = cp.real(matrix[-1, -1]) if matrix.is_complex() else matrix[-1, -1]
    return [matrix >> 0] * (beam.size > 1) + [corner == 1] * beam.has_one


def _traces(weights: Matrix, matrix: cp.Variable) -> list[cp.Expression]:
    """Re(weights @ W) in real numbers, as CVXPY mishandles small complex constants."""
    entries = flat(matrix)
    pairs = [(weights.real, entries)]
    if matrix.is_complex():
        pairs = [(weights.real, cp.real(entries)), (-weights.imag, cp.imag(entries))]
    return [
        cp.Constant(Matrix(numbers)) @ part for numbers, part in pairs if numbers.count_nonzero()
    ]


def _vector(found: Beams, beam: Beam) -> cp.Expression:
    """The entries of the user's variables that make up a beam."""
    parts: list[cp.Expression] = []
    for shift, take in [(0, cp.real), (found.entries.size, cp.imag)]:
        for variable in found.entries.variables:
            index = np.flatnonzero(np.isin(found.entries.of(variable) + shift, beam.columns))
            if len(index):
                part = picked(variable, index)
                parts.append(take(part) if variable.is_complex() and not beam.is_complex else part)
    return (
        parts[0]
        if len(parts) + beam.has_one == 1
        else cp.hstack(parts + [np.ones(1)] * beam.has_one)
    )
