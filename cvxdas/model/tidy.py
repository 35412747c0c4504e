"""Among the points that are as good as a `Model`'s solution, the one that a reader expects."""

from collections.abc import Callable

import numpy as np

from cvxdas.conic.internals import BUILDING
from cvxdas.fractional.expressions.tape import Location, value_of
from cvxdas.fractional.judge.verifier import Verifier
from cvxdas.fractional.reading.read import Reading
from cvxdas.model.parts import Parts
from cvxdas.system.allocation import VANISHING_TIME


def tidy(model: Parts, reading: Reading, value: float, loss: float) -> float:
    """Fill the frame, and empty the slivers of time, where that is feasible and costs little.

    The point is in the variables, before and after. Returns its value, less by at most the share
    `loss`. The value of a minimum is negated, both ways.
    """
    point = {variable.id: variable.value for variable in reading.variables}
    verifier, objective = _judge(reading)

    def moved_to(candidate: Location) -> bool:
        nonlocal point, value
        candidate = verifier.projected(candidate)
        feasible = not any(verifier.misses(candidate, tolerance=1e-7))
        gain = objective(candidate) - value
        if accepted := feasible and -loss / 2 * abs(value) <= gain <= 1e-7 * abs(value):
            point, value = candidate, value + gain
        verifier.place(point)
        return accepted

    verifier.place(point)
    airtime = float(value_of(model.airtime))
    if 0 < airtime < 1 - 1e-7 and moved_to({key: x / airtime for key, x in point.items()}):
        # A ratio does not notice the stretch, so a unit of each constraint is worth that much less.
        for dual in (dual for constraint in reading.given for dual in constraint.dual_variables):
            dual.save_value(None if dual.value is None else dual.value * airtime)
    served = model.time_share.value >= VANISHING_TIME
    if not served.all():
        slots = [model.time_share, *model.energy.variables()]
        emptied = {variable.id: point[variable.id] * served for variable in slots}
        for covariance, kept in zip(model.covariances or (), served, strict=False):
            emptied |= {
                variable.id: point[variable.id] * kept for variable in covariance.variables()
            }
        moved_to(point | emptied)
    return value


def _judge(reading: Reading) -> tuple[Verifier, Callable[[Location], float]]:
    """What checks a point, and the objective to maximise at the point that it last checked."""
    if reading.is_rewritten or reading.needs_tree or "verifier" not in reading.programs[0].kept:
        with BUILDING:
            return reading.printed.verifier(), lambda _: reading.sense * reading.printed.value
    verifier = (program := reading.programs[0]).kept["verifier"]

    def objective(location: Location) -> float:
        with np.errstate(all="ignore"):
            return program.combine(np.divide(*verifier.terms(location)))

    return verifier, objective
