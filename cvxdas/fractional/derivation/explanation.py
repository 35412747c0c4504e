"""`explain`: what kind of problem it is, how it is rewritten, and what a solve will prove."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp

from cvxdas.fractional.expressions.notation import written
from cvxdas.fractional.expressions.styles import Latex, Style
from cvxdas.fractional.formulation import Formulation, formulation_of
from cvxdas.fractional.objectives import MinOfRatios, Ratio, Ratios, SumOfRatios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.reductions.reduction import Note

_WIDTH = 100
_CONVEX = "Convex", "One conic solve finds the optimum."
_CLASSES = {
    Ratio: (
        "One ratio, concave over convex",
        "Dinkelbach's method: maximise N − q·D, which is a convex problem, set q = N/D, and "
        "repeat. Where D can reach 0, the Charnes-Cooper transformation gives the bound.",
    ),
    MinOfRatios: (
        "The least of {size} ratios, each concave over convex",
        "The generalised Dinkelbach method: maximise the least N − q·D, which is a convex "
        "problem, set q to the least ratio, and repeat.",
    ),
    SumOfRatios: (
        "A sum of {size} ratios, each concave over convex",
        "Such a sum can have several local optima. "
        "Jong's method finds a good point. Branch and bound then splits the ranges of the ratios, "
        "with a convex relaxation for each piece, until no piece can hold a better one.",
    ),
}
_TREE = (
    "Successive convex approximation finds a good point. Branch and bound then splits the ranges "
    "of what is not convex, with a convex relaxation for each piece, until no piece can hold a "
    "better one. The time can grow exponentially with the size."
)


class Section(NamedTuple):
    """A heading, formulas with their labels, and a paragraph."""

    heading: str
    formulas: list[tuple[str, Any]]
    text: str = ""


class Reading:
    """What the sections show of a formulation."""

    def __init__(self, formulation: Formulation) -> None:
        whole = formulation.route().whole
        solved: Problem = whole.problem
        self.sense, self.goal, self.steps = formulation.sense, formulation.goal, whole.notes
        self.choices, self.names, self.gap = solved.branches, solved.names, solved.gap
        self.objective, self.terms, self.integers = (
            self.choices[0].ratios,
            solved.terms,
            solved.integers,
        )
        self.needs_tree = solved.needs_tree
        self.signs = [sign for need in solved.needs for sign in need.signs]


class Explanation:
    """The steps from a printed problem to its solution. Print it, or show it in Jupyter."""

    def __init__(self, reading: Reading) -> None:
        sections = list(_sections(reading))
        self._text = "\n\n".join(_as_text(section, reading) for section in sections)
        self._markdown = "\n\n".join(_as_markdown(section, reading) for section in sections)

    def __repr__(self) -> str:
        return self._text

    def _repr_markdown_(self) -> str:
        return self._markdown


def explain(problem: cp.Problem) -> Explanation:
    """The class of a problem, each rewriting that `solve` makes, its method and what it proves.

    It proves the signs that the rewritings need, but does not solve the problem, and leaves the
    variables as they were. It raises the ValueError of `solve` for a term that cannot be read.
    """
    return Explanation(Reading(formulation_of(problem)))


def _sections(reading: Reading) -> Iterator[Section]:
    verb = "maximise" if reading.sense > 0 else "minimise"
    kind, method = _class_of(reading)
    yield Section("Problem", [(verb, reading.goal)], kind)
    number = 0
    for role, step, repeats in _distinct_steps(reading):
        number += 1
        more = f" The same step is taken in {repeats} more place{'s' * (repeats > 1)}."
        sides = [("before", step.before), ("after", step.after)]
        yield Section(f"{number}. {step.name}, in {role}", sides, step.why + more * (repeats > 0))
    if not _is_concave(reading.objective):
        yield _ratios(reading, number + 1)
    elif not number:
        yield Section(
            "Rewritings", [], "None is needed: CVXPY's rules already show each curvature."
        )
    if reading.signs:
        yield _signs(reading)
    yield Section("Method", [], method)
    side = "above" if reading.sense > 0 else "below"
    promise = (
        f"The status `optimal` means that the point meets your constraints, that the value is your "
        f"objective's there, and that no feasible point is more than {reading.gap:g} of the value "
        f"{side} it. The bound comes from checked dual solutions, and holds at the time limit too."
    )
    yield Section("What it will prove", [], promise)


def _is_concave(objective: Ratios) -> bool:
    return isinstance(objective, Ratio) and objective.denominators[0].is_constant()


def _class_of(reading: Reading) -> tuple[str, str]:
    objective = reading.objective
    kind, method = _CONVEX if _is_concave(objective) else _CLASSES[type(objective)]
    kind = kind.format(size=objective.size)
    if reading.needs_tree:
        kinds = dict.fromkeys(
            [*(term.name for term in reading.terms), *["integer"][: len(reading.integers)]]
        )
        rest = "" if _is_concave(objective) else f" Apart from them: {kind[0].lower()}{kind[1:]}."
        return f"Not convex, for its terms of these kinds: {', '.join(kinds)}.{rest}", _TREE
    if len(reading.choices) > 1:
        best = f"The best of {len(reading.choices)} problems, one for each term."
        return f"{best} The first: {kind[0].lower()}{kind[1:]}.", f"Each is solved. {method}"
    if _is_concave(objective):
        return ("Convex, once it is rewritten." if reading.steps else "Convex."), method
    negated = "" if reading.sense > 0 else ", once the objective is negated and maximised"
    return f"{kind}{negated}.", method


def _distinct_steps(reading: Reading) -> Iterator[tuple[str, Note, int]]:
    """Steps that differ only in their entries, as those of a Python loop do, are shown once."""
    groups: dict[tuple[str, str], list[tuple[str, Note]]] = {}
    for step in reading.steps:
        role = "the objective" if step.role == "objective" else step.role
        groups.setdefault((step.name, _pattern(step.before)), []).append((role, step))
    for group in groups.values():
        yield *group[0], len(group) - 1


def _pattern(thing: Any) -> str:
    return "".join(letter for letter in written(thing, Style()) if letter not in "0123456789.e+-")


def _ratios(reading: Reading, number: int) -> Section:
    objective = reading.objective
    sides = [("N", cp.hstack(objective.numerators)), ("D", cp.hstack(objective.denominators))]
    text = (
        "Each N is concave, and each D is convex. A solve first proves that D cannot be negative."
    )
    if reading.sense < 0:
        text += " Minimising a cost is maximising its negative, so N carries a minus."
    if isinstance(objective, SumOfRatios) and objective.denominators[-1].is_constant():
        text += " The concave terms count as one more ratio, over 1."
    return Section(f"{number}. Numerators and denominators", sides, text)


def _signs(reading: Reading) -> Section:
    subjects = {
        _pattern(sign.factor.entries): sign.factor.entries for sign in reversed(reading.signs)
    }
    rows = [("proven", subject >= 0) for subject in reversed(subjects.values())]
    return Section("Signs", rows, "The steps need these, and they follow from the constraints.")


def _as_text(section: Section, reading: Reading) -> str:
    lines = [section.heading]
    for label, formula in section.formulas:
        text, lead = written(formula, Style(), reading.names), f"    {label:<10}"
        lines.append(_filled(text, lead, " " * len(lead)))
    return "\n".join([*lines, _filled(section.text, "    ", "    ")])


def _filled(text: str, first: str, later: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _as_markdown(section: Section, reading: Reading) -> str:
    rows = [
        rf"&\text{{{label}}} && {written(formula, Latex(), reading.names)}"
        for label, formula in section.formulas
    ]
    formulas = ["$$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$$"] if rows else []
    return "\n\n".join([f"**{section.heading}**", *formulas, section.text])
