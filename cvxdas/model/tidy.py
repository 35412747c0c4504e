"""Among the points that are as good as a `Model`'s solution, the one that a reader expects."""

from cvxdas.fractional.fixing import evaluator
from cvxdas.fractional.formulation import Formulation
from cvxdas.model.parts import Parts
from cvxdas.outcome import Location
from cvxdas.system.allocation import VANISHING_TIME


def tidy(model: Parts, formulation: Formulation, value: float, loss: float) -> float:
    """Fill the frame, and empty the slivers of time, where that is feasible and costs little.

    The point is in the variables, before and after. Returns its value, less by at most the share
    `loss`. The value of a minimum is negated, both ways.
    """
    typed = formulation.typed
    point = {variable.id: variable.value for variable in typed.variables}

    def moved_to(candidate: Location) -> bool:
        nonlocal point, value
        judge = formulation.judge()
        candidate = judge.verifier.projected(candidate)
        feasible = not any(judge.verifier.misses(candidate, tolerance=1e-7))
        gain = judge.value(candidate) - value
        if accepted := feasible and -loss / 2 * abs(value) <= gain <= 1e-7 * abs(value):
            point, value = candidate, value + gain
            for variable in typed.variables:
                variable.save_value(point[variable.id])
        return accepted

    airtime = float(evaluator([model.airtime])(point)[0])
    if 0 < airtime < 1 - 1e-7 and moved_to({key: x / airtime for key, x in point.items()}):
        # A ratio does not notice the stretch, so a unit of each constraint is worth that much less.
        for dual in (
            dual for constraint in typed.constraints for dual in constraint.dual_variables
        ):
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
