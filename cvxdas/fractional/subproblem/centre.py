"""A first feasible point, or the proof that there is none."""

from cvxdas.conic.program import Program
from cvxdas.conic.solvers import Solver
from cvxdas.fractional.expressions.tape import Location
from cvxdas.fractional.judge.verifier import Verifier
from cvxdas.fractional.objectives import Ratio
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.loops.search import OVERTIME, Search
from cvxdas.outcome import SolveError


class OutOfTime(Exception):
    """The time limit came before any verdict on the constraints."""


def find_centre(
    program: FractionalProgram, search: Search, solver: Solver = None
) -> Verifier | None:
    """A verifier whose centre is a point well inside the feasible set; None if that is empty."""
    if "verifier" not in program.kept:
        program.kept["verifier"] = Verifier(program)
    verifier: Verifier = program.kept["verifier"]
    last = verifier.centre
    verifier.recentre(last or None)
    if last and verifier.has_room:  # New values of the parameters have left it inside.
        return verifier
    verifier.recentre(None)
    centre, empty = _inside(program.convex, verifier, solver, search)
    if centre is not None:
        verifier.recentre(centre)
        return verifier
    if not empty and search.seconds_left < -OVERTIME:
        raise OutOfTime
    # That program holds the objective's cones too, and a verdict of infeasible must not.
    alone = FractionalProgram(Ratio(0, 1), program.constraints, sizes=program.sizes)
    point, truly_empty = _inside(alone.convex, Verifier(alone), solver, search)
    if truly_empty:
        return None
    if empty and point is not None and verifier.mended(point) is None:
        raise ValueError(
            "objective: it has no value where the constraints hold, as they keep the argument of "
            "a logarithm, root or reciprocal outside its domain"
        )
    if search.seconds_left <= 0:
        raise OutOfTime
    raise SolveError(
        "no solver found a feasible point, or proved that there is none; the constraints may be "
        "on the very edge of feasibility, or need values so large that they must be rescaled"
    )


def _inside(
    convex: Program, verifier: Verifier, solver: Solver, search: Search
) -> tuple[Location | None, bool]:
    """With no objective an interior-point method ends near the centre of the set."""
    convex.compile()
    with search.overtime():
        for solved in convex.attempts({}, solver, 1e-9, lambda: search.seconds_left, objective={}):
            if solved.has_point:
                for values in (solved.all_values, solved.cleaned_values):
                    if mended := verifier.mended(values()):
                        # A point that needs the tolerance may lie between rows that conflict.
                        conflict = mended[1] > 0 and solved.proves_conflict
                        return (None, True) if conflict else (mended[0], False)
            if solved.proves_empty or solved.proves_conflict:
                return None, True
    return None, False
