"""Whatever is rewritten keeps its value, at random points, wherever its signs hold."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse import csr_array

from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.expressions.tape import value_of
from cvxdas.fractional.formulation import Formulation
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.rewriting.candidate import Want
from cvxdas.fractional.reductions.rewriting.constraints import read_constraint
from cvxdas.fractional.reductions.rewriting.reader import Reader
from tests.fractional.reductions.formulas import Formulas

SEEDS = range(100)


def is_defined(*expressions):
    inside = all(value_of(c.expr).max() <= 0 for part in expressions for c in part.domain)
    return inside and all((np.abs(value_of(part)) < 1e9).all() for part in expressions)


def points(formulas, reader, *expressions):
    """Each random point, of either sign, at which the formulas have values and the signs hold."""
    for negative in (0, 0.3, 0.3, 0.3):
        formulas.place(negative)
        signs = (value_of(sign.factor.entries).min() >= 0 for sign in reader.notes.signs)
        if is_defined(*expressions) and all(signs):
            yield


def test_the_algebra_keeps_the_value_of_any_formula():
    checked = 0
    for seed in SEEDS:
        formulas = Formulas(seed)
        formula = formulas.anything()
        again = expand(formula, deep=seed % 2).expression
        for _ in points(formulas, Reader(), formula):
            assert value_of(again) == pytest.approx(value_of(formula), rel=1e-9), seed
            checked += 1
    assert checked > len(SEEDS)


def test_a_formula_is_refused_or_keeps_its_value_and_gets_its_curvature():
    checked = 0
    for seed in SEEDS:
        formulas = Formulas(seed)
        formula = formulas.anything(1 + seed % 2)
        for want in () if formula.is_dcp() else (Want.LARGE, Want.SMALL):
            reader = Reader()
            after = reader.maybe(lambda r, want=want, formula=formula: r.read(formula, want))
            for _ in () if after is None else points(formulas, reader, formula):
                assert want.is_met_by(after) and is_defined(after), seed
                assert value_of(after) == pytest.approx(value_of(formula), rel=1e-9), seed
                checked += 1
    assert checked > len(SEEDS) / 2


def test_a_constraint_is_refused_or_keeps_its_solutions():
    verdicts = []
    for seed in SEEDS:
        formulas, reader = Formulas(seed), Reader()
        quotient = formulas.over(formulas.anything(seed % 2), formulas.affine())
        side = formulas.function(quotient) if seed % 3 else quotient
        given = side >= formulas.constant() if seed % 5 < 3 else side <= formulas.constant()
        pieces = reader.maybe(lambda r, given=given: read_constraint(given, r))
        for _ in points(formulas, reader, side) if pieces else ():
            holds = np.ones(side.size, bool)
            for piece in pieces:
                np.logical_and.at(holds, piece.rows, value_of(piece.constraint.expr) <= 0)
            assert holds.tolist() == (value_of(given.expr) <= 0).tolist(), seed
            verdicts += holds.tolist()
    assert min(verdicts.count(True), verdicts.count(False)) > len(SEEDS) / 3


def test_a_floor_from_the_form_is_never_above_the_value():
    proven = 0
    for seed in SEEDS:
        formulas = Formulas(seed)
        formula = formulas.anything(1 + seed % 2)
        limits = tuple(variable >= 0.3 for variable in formulas.variables)
        floor = Ranges(Problem(formula, limits)).of(formula).low
        for _ in range(3):
            formulas.place()
            if is_defined(formula):
                assert (floor <= value_of(formula) + 1e-12).all(), seed
                proven += (floor >= 0).all()
    assert proven > len(SEEDS) / 2


@pytest.mark.parametrize("seed", range(30))
def test_a_printed_objective_is_read_and_keeps_its_value(seed):
    formulas = Formulas(seed)
    objective = formulas.objective()
    formulation = Formulation(objective)
    reading = formulation.solved()
    assert not reading.terms
    for _ in range(2):
        formulas.place()
        for helper in reading.constraints:
            if isinstance(helper.args[0], cp.Variable):  # It is d <= D, and binds.
                helper.args[0].value = helper.args[1].value
        after = formulation.sense * max(branch.ratios.value for branch in reading.branches)
        assert after == pytest.approx(objective.value, rel=1e-9)


def test_sparse_matrices_and_broadcasting_are_read():
    time, energy = cp.Variable(3), cp.Variable((2, 3))
    time.value, energy.value = [1.0, 2.0, 3.0], np.array([[1.0, 5.0, 2.0], [4.0, 1.0, 7.0]])
    stacked, row = cp.vstack([time] * 2), cp.reshape(time, (1, 3), order="C")
    for slots in (stacked, row, time):
        rates = cp.multiply(stacked, cp.log(1 + energy / slots))
        formula = csr_array([[0, 2.0], [1.0, 0]]) @ rates @ np.array([1.0, 0, 3.0])
        after = Reader().read(formula, Want.LARGE)
        assert after.is_concave() and after.value == pytest.approx(formula.value)
