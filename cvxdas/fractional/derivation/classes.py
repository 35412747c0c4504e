"""The words for each class of problem, its method, and what that proves."""

from cvxdas.fractional.derivation.stages import is_substitution
from cvxdas.fractional.derivation.writing.document import Sentence
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.relation import Relation
from cvxdas.fractional.formulation import Route
from cvxdas.fractional.methods.choice import blocks_to_price
from cvxdas.fractional.objectives import MinOfRatios, Ratio, Ratios, SumOfRatios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.tolerances import SUM_GAP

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
_INTERVALS = (
    "Local search from several starts finds a good point. Interval branch and bound then splits "
    "the ranges of the variables, and bounds your formulas over each box, until no box can hold a "
    "better one. That needs a finite range for each variable, and seldom ends in time for more "
    "than about ten of them."
)
_RELAXED = (
    "The final problem is a relaxation: its optimum is a bound, and its point is only a candidate "
    "for yours."
)


def is_concave(objective: Ratios) -> bool:
    return isinstance(objective, Ratio) and objective.denominators[0].is_constant()


def is_convex(final: Problem) -> bool:
    return not (final.needs_tree or final.branches[1:]) and is_concave(final.ratios)


def needs_no_search(route: Route | Unsupported) -> bool:
    """Whether it ends as convex, as one ratio or as the least of ratios, with no local optima."""
    if not isinstance(route, Route) or (final := route.whole.problem).needs_tree:
        return False
    return not (final.branches[1:] or isinstance(final.ratios, SumOfRatios))


def described(route: Route | Unsupported, sense: int) -> tuple[str, list[Sentence]]:
    """The class of the problem, and its method."""
    if not isinstance(route, Route):
        kind = "No exact rewriting makes it convex, so it is solved as it stands."
        # A message leaves its arrays out, so then only the place that it names is given.
        reason = f"{str(route).partition(':')[0]}." if "[...]" in str(route) else str(route)
        return kind, [_INTERVALS, f"What rules out a cone program: {reason}"]
    final, more = route.whole.problem, [] if route.whole.exact else [_RELAXED]
    objective = final.branches[0].ratios
    kind, method = _CONVEX if is_concave(objective) else _CLASSES[type(objective)]
    kind = kind.format(size=objective.size)
    inline = kind[0].lower() + kind[1:]
    if final.needs_tree:
        kinds = dict.fromkeys(
            [*(term.name for term in final.terms), *["integer"][: len(final.integers)]]
        )
        rest = "" if is_concave(objective) else f" Apart from them: {inline}."
        return f"Not convex, for its terms of these kinds: {', '.join(kinds)}.{rest}", [
            _TREE,
            *more,
        ]
    if final.branches[1:]:
        best = f"The best of {len(final.branches)} problems, one for each term."
        return f"{best} The first: {inline}.", [f"Each is solved. {method}", *more]
    steps = ["the variables are changed"] * any(not note.role for note in route.whole.notes)
    if not route.whole.exact:
        steps = ["it is relaxed"]
    if is_concave(objective):
        steps = steps or ["it is rewritten"] * bool(route.whole.notes)
    else:
        steps += ["the objective is negated and maximised"] * (sense < 0)
    return kind + f", once {' and '.join(steps)}" * bool(steps) + ".", [method, *more]


def by_blocks(typed: Problem, route: Route | Unsupported) -> list[Sentence]:
    """What is said of dual decomposition, if a solve would try it."""
    if needs_no_search(route) or not (count := blocks_to_price(Residuals(typed))[0]):
        return []
    return [
        f"But the terms fall into {count} small blocks, so dual decomposition is tried first. It "
        "puts a price on each constraint that couples them, and bounds each block by itself. That "
        "is often far quicker."
    ]


def sufficiency(route: Route | Unsupported) -> str:
    """Whether a point that meets the KKT conditions is the optimum."""
    if not (isinstance(route, Route) and needs_no_search(route) and route.whole.exact):
        return (
            "The problem is not convex, so these conditions are only necessary: other points may "
            "meet them too."
        )
    *changes, last = route.stages
    ratios = last.problem.ratios
    # A step that restates a constraint may remove stationary points that the typed one has.
    restated = any(isinstance(note.before, Relation) for note in last.notes)
    restated |= not all(is_substitution(note) for stage in changes for note in stage.notes)
    if restated or isinstance(ratios, MinOfRatios):
        return (
            "The problem is not convex as it is typed, so these conditions are only necessary. But "
            "it can be rewritten so that it has no local optimum other than the global one."
        )
    kind = "convex" if is_concave(ratios) else "one ratio of a concave and a convex function"
    return f"The problem is {kind}, so these conditions are also sufficient."


def about_ratios(objective: Ratios, sense: int) -> str:
    text = (
        "Each N is concave, and each D is convex. A solve first proves that D cannot be negative."
    )
    if sense < 0:
        text += " Minimising a cost is maximising its negative, so N carries a minus."
    if isinstance(objective, SumOfRatios) and objective.denominators[-1].is_constant():
        text += " The concave terms count as one more ratio, over 1."
    return text


def promise(route: Route | Unsupported, sense: int) -> str:
    gap, source = SUM_GAP, "interval arithmetic"
    if isinstance(route, Route):
        gap, source = route.whole.problem.gap, "checked dual solutions"
    return (
        "The status optimal means that the point meets your constraints, that the value is your "
        f"objective's there, and that no feasible point is more than {gap:g} of the value "
        f"{'above' if sense > 0 else 'below'} it. The bound comes from {source}, and holds at the "
        "time limit too."
    )
