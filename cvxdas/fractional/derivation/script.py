"""A script in plain CVXPY that solves the final problem of a reformulation."""

from __future__ import annotations

import contextlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
import sympy as sp

from cvxdas.conic.internals import QuadForm
from cvxdas.conic.nodes import replaced, with_arguments
from cvxdas.conic.preparation import as_squares
from cvxdas.fractional.derivation import classes, stages
from cvxdas.fractional.derivation.indexing.legend import Array
from cvxdas.fractional.derivation.indexing.notation import Equation, Notation, declarations
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Statement
from cvxdas.fractional.derivation.way_back import WayBack
from cvxdas.fractional.derivation.writing.cvxpy_source import (
    STRUCTURES,
    CvxpySource,
    helpers_for,
    is_list_of_matrices,
)
from cvxdas.fractional.derivation.writing.python import literal, run, wrapped
from cvxdas.fractional.expressions.tape import dense
from cvxdas.fractional.formulation import Formulation, Route
from cvxdas.fractional.objectives import MinOfRatios
from cvxdas.fractional.solution import Solution
from cvxdas.tolerances import SUM_GAP

_CLOSE = 5e-5
# Digits of each entry's unit, from the most readable on. With 0, a variable has one power of ten.
# With None it has no unit, as a variable that vanishes at the optimum shows none.
_DIGITS = 0, 1, 2, None
_SOLVERS = '"CLARABEL"', '"SCS", eps=1e-9, max_iters=20_000'
_SCALING = """\
# Solvers need numbers near 1. So each variable is measured in its typical size, and these functions
# divide each constraint and each cone by its size there. None of that changes the problem."""
_ONCE = """\
problem = cp.Problem(cp.{verb}(objective / size(objective)), constraints)
problem.solve(solver={solver})
value, point = float(objective.value), [{values}]"""
_DINKELBACH = """\
# Dinkelbach's method: maximise {what}, set q to the ratio there, and repeat.
q = {start}
for step in range(100):
    objective = {objective}
    cp.Problem(cp.Maximize(objective), constraints).solve(solver={solver})
    ratio = {ratio}
    if step and not ratio > q + 1e-7 * abs(q):
        break
    q, point = ratio, [{values}]
value = {sign}float(q)"""
_ONE = {"what": "N - q*D", "objective": "(N - q * D) / size({unit})", "ratio": "N.value / D.value"}
_LEAST = {
    "what": "the least N - q*D",
    "objective": "cp.min(cp.multiply(1 / abs({unit}.value), N - q * D))",
    "ratio": "min(N.value / D.value)",
}


def script(formulation: Formulation) -> str:
    """The most readable script that reaches the proven optimum, or else the nearest."""
    route = stages.route_of(formulation)
    if not (isinstance(route, Route) and classes.needs_no_search(route)):
        kind, _ = classes.described(route, formulation.sense)
        raise ValueError(
            f"code: there is no short script for this problem. {kind} "
            "It needs branch and bound, which solves a new relaxation for each of many pieces; a "
            "convex solve or Dinkelbach's loop could stop at a local optimum. Use fractional.solve."
        )
    if not route.whole.problem.variables:
        raise ValueError("code: every variable cancels, so there is nothing for a script to solve")
    with stages.kept(formulation.typed, route.whole.problem):
        writer = _Writer(formulation, route)
    tried = []
    for source in (writer.source(digits, solver) for solver in _SOLVERS for digits in _DIGITS):
        if math.isfinite(miss := abs(_value(source) - writer.optimum)):
            tried.append((miss, source))
        if miss <= _CLOSE * abs(writer.optimum):
            break
    if not tried:
        raise ValueError(
            "code: plain CVXPY could not solve the script for this problem; use fractional.solve"
        )
    miss, source = min(tried, key=lambda pair: pair[0])
    what = (
        "optimum" if route.whole.exact else "optimum of the relaxation, which bounds the problem's,"
    )
    what = f"proven {what}" if writer.is_proven else "best value found, which is not proven,"
    head = f"The {what} is {writer.optimum:.6g}. This script {_reach(miss, writer.optimum)}."
    return f'"""{textwrap.fill(head, 94)}"""\n\n{source}'


def _reach(miss: float, optimum: float) -> str:
    """How close a script came. An optimum of 0 has no size to measure that by."""
    if not optimum:
        return f"missed it by {miss:.1g}" if miss else "reached it"
    if (share := miss / abs(optimum)) <= _CLOSE:
        return f"reached it to within {_CLOSE:g} of its size"
    return f"reached it ONLY TO WITHIN {share:.1g} of its size"


def _value(source: str) -> float:
    with (
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        try:
            return float(run(source)["value"])
        except Exception:  # The next attempt has other numbers or another solver.
            return math.nan


class _Writer:
    """Solves the final problem for the typical sizes of its variables, and writes it out."""

    def __init__(self, formulation: Formulation, route: Route) -> None:
        self._route, self._sense, final = route, formulation.sense, route.whole.problem
        solution = stages.solved(final)
        self._reached, self.is_proven = _optimum(solution), solution.gap <= SUM_GAP
        self.optimum = self._sense * route.whole.value(self._reached) + 0.0
        self._notation = notation = Notation(formulation.typed)
        for stage in route.stages:
            notation.legend.declare(stage.problem.variables)
            # New variables take the index letters of those that they replace.
            stages.substitutions(stage.notes, notation)
        self._code = CvxpySource(notation.legend)
        arrays = notation.legend.arrays_of(final.variables)
        self._sizes = {a: abs(a.gathered(dense(v.value) for v in a.leaves)) for a in arrays}
        self._formulas: list[Expr] = []
        is_signed = {v.id for v in final.variables if v.is_nonneg() and v.bounds is None}
        declared = declarations(
            [v for v in final.variables if v.id not in is_signed and not _structure(v)]
        )
        given = [with_arguments(c, list(map(_factored, c.args))) for c in final.constraints]
        rows = [
            self._constraint(found.statement)
            for found in notation.fold([*given, *declared])
            if notation.variables_in(sp.Tuple(*found.statement.sides))
        ]
        self._problem = "\n".join(["constraints = []", *rows, *self._objective()])
        way_back = WayBack(notation, self._code)
        self._back = "\n".join(way_back.lines(formulation, route))
        self._formulas += way_back.formulas

    def source(self, digits: int | None, solver: str) -> str:
        code, ratios = self._code, self._route.whole.problem.ratios
        names = [code.name(array.symbol) for array in self._sizes]
        values = [
            f"np.array([x.value for x in {n}])" if is_list_of_matrices(a) else f"{n}.value"
            for a, n in zip(self._sizes, names, strict=True)
        ]
        words = {"solver": solver, "values": ", ".join(values)}
        if classes.is_concave(ratios):
            solving = _ONCE.format(verb="Maximize" if self._sense > 0 else "Minimize", **words)
        else:
            start = _rounded(self._reached - abs(self._reached) / 2, 1) or 1
            words |= _LEAST if isinstance(ratios, MinOfRatios) else _ONE
            # An optimal ratio of 0 cannot serve as a unit.
            words["objective"] = words["objective"].format(unit="q * D" if self._reached else "D")
            solving = _DINKELBACH.format(start=start, sign="-" * (self._sense < 0), **words)
        variables = [line for array in self._sizes for line in self._variable(array, digits)]
        taken = f"{', '.join(names)} = point" if names[1:] else f"{names[0]} = point[0]"
        body = "\n\n".join(["\n".join(variables), self._problem, solving, f"{taken}\n{self._back}"])
        known = code.legend.values()
        data = [code.assignment(s, known[s]) for s in code.arguments(self._formulas) if s in known]
        helpers = "\n\n\n".join(helpers_for(body))
        parts = [
            "import cvxpy as cp\nimport numpy as np",
            "\n".join(data),
            f"\n{_SCALING}\n{helpers}\n",
            body,
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _text(self, formula: Expr) -> str:
        self._formulas.append(formula)
        return self._code.doprint(formula)

    def _constraint(self, statement: Statement) -> str:
        self._formulas.append(statement.condition)
        sides = list(map(self._text, statement.sides))[:: -1 if statement.signs == (">=",) else 1]
        row = sides[0]
        if statement.signs == (">>",):
            row = f"semidefinite({row})"
        elif statement.signs:
            row = f"{'equal' if statement.signs == ('==',) else 'at_most'}({', '.join(sides)})"
        return wrapped("constraints += [", row + self._code.loops(statement), "]")

    def _expression(self, formula: Expr) -> str:
        """Source whose result is a CVXPY expression, even if no variable is left in it."""
        text = self._text(formula)
        return text if self._notation.variables_in(formula) else f"cp.Constant({text})"

    def _objective(self) -> Iterator[str]:
        final, notation = self._route.whole.problem, self._notation
        ratios = final.ratios
        sides = [_factored(cp.hstack(side)) for side in (ratios.numerators, ratios.denominators)]
        found = [one.statement for one in notation.fold([Equation(sides, ("/",))])]
        if classes.is_concave(ratios):
            yield wrapped(
                "objective = ",
                self._expression(self._sense * found[0].sides[0] / found[0].sides[1]),
            )
            return
        for at, name in enumerate("ND"):
            if isinstance(ratios, MinOfRatios):
                self._formulas += [one.condition for one in found]
                lists = [f"[{self._text(one.sides[at])}{self._code.loops(one)}]" for one in found]
                yield wrapped(f"{name} = cp.hstack(", " + ".join(lists), ")")
            else:
                yield wrapped(f"{name} = ", self._expression(found[0].sides[at]))

    def _variable(self, array: Array, digits: int | None) -> Iterator[str]:
        sizes, leaf, name = self._sizes[array], array.leaves[0], self._code.name(array.symbol)
        largest = 1.0 if digits is None else sizes.max() or 1.0
        unit = f"{_rounded(largest, digits) if digits else 10.0 ** round(math.log10(largest)):g}"
        if digits and array.shape and not _structure(leaf):
            # An entry that is 0 at the optimum says nothing of its size.
            each = np.where(sizes > 1e-6 * largest, sizes, largest)
            unit = literal(np.vectorize(_rounded)(each, digits), indent=len(name) + 12)
        declared = (
            _structure(leaf)
            or ["nonneg"] * (leaf.is_nonneg() and leaf.bounds is None)
            + ["complex"] * leaf.is_complex()
        )
        shape = leaf.shape if is_list_of_matrices(array) else array.shape
        arguments = [unit, *[str(shape)] * bool(shape), *(f"{word}=True" for word in declared)]
        made = f"variable({', '.join(arguments)})"
        yield (
            f"{name} = [{made} for _ in range({len(array.leaves)})]"
            if is_list_of_matrices(array)
            else f"{name} = {made}"
        )


def _optimum(solution: Solution) -> float:
    """Its value, or 0 if the proof is only that the value cannot be told from 0."""
    is_open = abs(solution.bound - solution.value) > 2 * SUM_GAP * abs(solution.value)
    return 0.0 if solution.gap <= SUM_GAP and is_open else solution.value


def _structure(variable: cp.Variable) -> list[str]:
    return [name for name in STRUCTURES if variable.attributes[name]]


def _factored(part: Any) -> Any:
    """With each quadratic form as a sum of squares, which stays convex when it is written out."""

    def squares(node: Any) -> Any:
        is_form = isinstance(node, QuadForm) and node.variables() and not node.args[1].variables()
        return as_squares(*node.args) if is_form else None

    return replaced(part, squares)


def _rounded(number: float, digits: int) -> float:
    return float(f"{number:.{digits}g}")
