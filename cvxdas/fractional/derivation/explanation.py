"""What `explain` shows: the problem, each step, the final problem, and what a solve will prove."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import cvxpy as cp
import sympy as sp

from cvxdas.conic.internals import STACKS
from cvxdas.fractional.derivation import classes
from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.notation import Equation, Notation, as_equation
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Statement
from cvxdas.fractional.derivation.script import script
from cvxdas.fractional.derivation.stages import (
    goal_of,
    is_lifting,
    is_substitution,
    kinds_of_variables,
    listed,
    problem_lines,
    route_of,
    substitutions,
)
from cvxdas.fractional.derivation.stand_ins import StandIns
from cvxdas.fractional.derivation.writing.document import Document, Line, Section, Sentence
from cvxdas.fractional.formulation import Formulation, Route
from cvxdas.fractional.objectives import MinOfRatios, Ratios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.reduction import Note


class Explanation(Document):
    """The steps from a printed problem to its solution. Print it, or show it in Jupyter."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, writer = formulation, _Writer(formulation)
        super().__init__(writer.sections(), writer.notation.legend)

    def code(self) -> str:
        """A script in plain CVXPY and NumPy that leaves the optimum in `value`.

        It holds the data at the Parameters' present values, the final problem, the scaling and
        Dinkelbach's loop. It is run once before it is returned, and its first lines say how close
        it came to the proven optimum.

        Raises:
            ValueError: The problem needs branch and bound, for which there is no short script.
        """
        return script(self._formulation)


class _Writer:
    def __init__(self, formulation: Formulation) -> None:
        self._typed, self._sense = formulation.typed, formulation.sense
        self._route, self.notation = route_of(formulation), Notation(formulation.typed)
        self._numbers, self._stand_ins = count(1), StandIns(self.notation)

    def sections(self) -> Iterator[Section]:
        route = self._route
        kind, method = classes.described(route, self._sense)
        yield Section("Problem", [*self._problem(self._typed), kind])
        if isinstance(route, Route):
            *changes, last = route.stages
            for stage in changes:
                self.notation.legend.declare(stage.problem.variables)
                *steps, (heading, items) = self._steps(stage.notes)
                now = ["The problem is now:", *self._problem(stage.problem)]
                now *= bool(last.notes or stage is not changes[-1])
                yield from [*steps, Section(heading, [*items, *now])]
            yield from self._rewriting(last.problem, last.notes, bool(changes))
        yield Section("Method", [*method, *classes.by_blocks(self._typed, route)])
        yield Section("What it will prove", [classes.promise(route, self._sense)])

    def _problem(self, problem: Problem) -> list[Line | Sentence]:
        goal = goal_of(problem, self._sense, self.notation)
        lines = problem_lines(problem, goal, self._sense, self.notation)
        return [*lines, *kinds_of_variables(problem, self.notation)]

    def _rewriting(self, final: Problem, notes: Sequence[Note], changed: bool) -> Iterator[Section]:
        limits = self._stand_ins.declare(final.terms, notes)
        self.notation.legend.declare(final.variables)
        yield from self._steps(notes)
        signs = [sign.factor.entries >= 0 for need in final.needs for sign in need.signs]
        if lines := self._lines("proven", signs):
            yield Section(
                "Signs", [*lines, "The steps need these, and the constraints imply them."]
            )
        if not (notes or changed) and classes.is_convex(final):
            yield Section(
                "Rewritings", ["None is needed: CVXPY's rules already show each curvature."]
            )
            return
        branches = final.branches
        for number, branch in enumerate(branches, 1):
            heading = (
                f"Final problem {number} of {len(branches)}" if branches[1:] else "Final problem"
            )
            yield Section(heading, self._final(branch, limits))

    def _final(self, problem: Problem, limits: list[Statement]) -> list[Line | Sentence]:
        ratios, definitions = problem.ratios, list[Statement]()
        if classes.is_concave(ratios):
            sense, goal = self._sense, goal_of(problem, self._sense, self.notation)
        else:
            sense, goal = 1, self._in_ratios(ratios, definitions)
        lines = [
            one._replace(remark="") for one in problem_lines(problem, goal, sense, self.notation)
        ]
        lines += [Line("" if lines[1:] else "subject to", one, "not convex") for one in limits]
        lines += [Line("where", one.each(self.notation.plain)) for one in definitions]
        shown = [
            one._replace(statement=one.statement.each(self._stand_ins.signed)) for one in lines
        ]
        text = [classes.about_ratios(ratios, self._sense)] * bool(definitions)
        return [*shown, *kinds_of_variables(problem, self.notation), *text]

    def _in_ratios(self, ratios: Ratios, definitions: list[Statement]) -> Expr:
        """The objective in terms of N and D, whose definitions join the list."""
        legend, terms = self.notation.legend, []
        kind = symbolic.MinOver if isinstance(ratios, MinOfRatios) else symbolic.SumOver
        sides = cp.hstack(ratios.numerators), cp.hstack(ratios.denominators)
        for statement, _, _ in self.notation.fold([Equation(sides, ("/",))]):
            names = [legend.add_entry("name", [*statement.ranges], name) for name in "ND"]
            for pair in zip(names, statement.sides, strict=True):
                definitions.append(statement._replace(sides=pair, signs=("==",)))
            ratio = names[0] / names[1]
            terms.append(symbolic.nested(kind, ratio, statement.ranges, statement.condition))
        return symbolic.JOINS[kind](*terms) if terms[1:] else terms[0]

    def _steps(self, notes: Sequence[Note]) -> Iterator[Section]:
        """Steps of one kind share a section, and those of one loop share their formulas."""
        kinds: dict[str, list[Note]] = {}
        for note in notes:
            kinds.setdefault(note.name, []).append(note)
        for name, own in kinds.items():
            place = listed([note.role for note in own])
            heading = f"{next(self._numbers)}. {name[0].upper()}{name[1:]}" + f", in {place}" * (
                place not in name
            )
            lines = [Line("put", one) for one in substitutions(own, self.notation)]
            lines += self._lines(
                "put", [e for note in own if is_lifting(note) for e in _outer(note)]
            )
            lines += self._before_and_after(
                [n for n in own if not (is_substitution(n) or is_lifting(n))]
            )
            yield Section(heading, [*lines, *dict.fromkeys(note.why for note in own)])

    def _before_and_after(self, notes: list[Note]) -> list[Line]:
        paired, apart, lines = [], [], []
        for note in notes:
            pair = [None if isinstance(s, list) else as_equation(s) for s in note[1:3]]
            if (
                (one := pair[0])
                and (other := pair[1])
                and len({s.size for s in (*one.sides, *other.sides)}) == 1
            ):
                paired.append(Equation((*one.sides, *other.sides), (*one.signs, "", *other.signs)))
            else:
                apart.append(note)
        for both in self._statements(paired):
            sides, signs, cut = both.sides, both.signs, both.signs.index("")
            halves = [(sides[: cut + 1], signs[:cut]), (sides[cut + 1 :], signs[cut + 1 :])]
            if {*halves[0][0]} <= {*halves[1][0]}:
                halves = halves[1:]
            for label, half in zip(
                ("before", "after") if halves[1:] else ("",), halves, strict=True
            ):
                statement = both._replace(sides=half[0], signs=half[1])
                lines.append(Line(label, self.notation.oriented(statement)))
        for label in ("before", "after"):
            things = [getattr(note, label) for note in apart]
            lines += self._lines(
                label, [p for s in things for p in (s if isinstance(s, list) else [s])]
            )
        return lines

    def _lines(self, label: str, things: list[Any]) -> list[Line]:
        return [Line(label, statement) for statement in self._statements(things)]

    def _statements(self, things: list[Any]) -> list[Statement]:
        """As a reader sees them, each once, and with no index that none of its sides holds."""
        distinct = {}
        for statement, _, _ in self.notation.fold(things):
            statement = statement.each(
                lambda side: self._stand_ins.signed(self.notation.plain(side))
            )
            held = sp.Tuple(*statement.sides, statement.condition).free_symbols
            ranges = {index: ends for index, ends in statement.ranges.items() if index in held}
            distinct[statement.sides, str(ranges)] = statement._replace(ranges=ranges)
        return list(distinct.values())


def _outer(note: Note) -> Iterator[Equation]:
    """W = wwᴴ. Where w ends with a 1, the last column of W is w itself."""
    vector, matrix = note.before, note.after
    if isinstance(vector, STACKS) and vector.args[-1].is_constant():
        vector = cp.hstack(vector.args[:-1])
        yield Equation((matrix[:-1, -1], vector), ("==",))
    column = cp.reshape(vector, (vector.size, 1), order="C")
    yield Equation((matrix[: vector.size, : vector.size], column @ column.H), ("==",))
