"""A first feasible point, or the proof that there is none."""

from cvxdas.conic.program import Program
from cvxdas.conic.solvers import Solver
from cvxdas.fractional.judge.verifier import Verifier
from cvxdas.fractional.objectives import Ratio
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.subproblem.program import FractionalProgram, program_of
from cvxdas.loops.clock import Clock, OutOfTime
from cvxdas.outcome import Location, SolveError


def find_centre(program: FractionalProgram, clock: Clock, solver: Solver = None) -> Verifier | None:
    """A verifier whose centre is a point well inside the feasible set; None if that is empty."""
    verifier, last = program.verifier.with_sizes({}), program.start.centre
    if last and (centred := verifier.with_centre(last)).has_room:
        return centred  # New values of the parameters have left the last centre inside.
    centre, empty = _inside(program.convex, verifier, solver, clock)
    if centre is not None:
        program.start.centre = centre
        return verifier.with_centre(centre)
    if not empty:
        clock.check()
    # A verdict of infeasible must rest on the constraints alone, so leave the objective out.
    alone = program_of(Problem(Ratio(0, 1), tuple(program.constraints), sizes=program.sizes))
    point, truly_empty = _inside(alone.convex, alone.verifier, solver, clock)
    if truly_empty:
        return None
    if empty and point is not None and verifier.repaired(point) is None:
        raise ValueError(
            "objective: it has no value where the constraints hold, as they keep the argument of "
            "a logarithm, root or reciprocal outside its domain"
        )
    if clock.seconds_left <= 0:
        raise OutOfTime
    raise SolveError(
        "no solver found a feasible point, or proved that there is none; the constraints may be "
        "on the very edge of feasibility, or need values so large that they must be rescaled"
    )


def _inside(
    convex: Program, verifier: Verifier, solver: Solver, clock: Clock
) -> tuple[Location | None, bool]:
    """With no objective an interior-point method ends near the centre of the set."""
    convex.compile()
    with clock.overtime():
        for solved in convex.attempts({}, solver, 1e-9, lambda: clock.seconds_left, objective={}):
            if solved.has_point:
                for values in (solved.all_values, solved.cleaned_values):
                    if repaired := verifier.repaired(values()):
                        # A point that needs the tolerance may lie between rows that conflict.
                        conflict = repaired[1] > 0 and solved.proves_conflict
                        return (None, True) if conflict else (repaired[0], False)
            if solved.proves_empty or solved.proves_conflict:
                return None, True
    return None, False
