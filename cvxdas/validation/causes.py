"""Why an answer fails, in words. `fractional/stationarity.py` establishes it."""

from contextlib import suppress

import numpy as np

from cvxdas.blas import one_thread
from cvxdas.fractional.stationarity import Cause, Change, Conditions, Diagnosis
from cvxdas.outcome import SolveError
from cvxdas.validation.judge import Judgement, Outcome
from cvxdas.validation.reference import Reference, percent
from cvxdas.validation.statement import Statement

# A point is as good as stationary if no move wins the tolerance, nor this share of its shortfall.
_NEGLIGIBLE_SHARE = 0.1
_MOST_CHANGES = 3


def explained(reference: Reference, found: Judgement) -> tuple[tuple[str, ...], str]:
    """The causes of a failure, and what the optimality conditions show, in sentences."""
    causes, words = [Outcome.INFEASIBLE.value] if found.outcome is Outcome.INFEASIBLE else [], ""
    if found.outcome is Outcome.SUBOPTIMAL and found.measures.shortfall > 0:
        # The verdict stands without a cause, so a form that cannot be examined costs only that.
        with suppress(ValueError, SolveError), one_thread(), reference.stated() as statement:
            optimum, shortfall = reference.optimum, found.measures.shortfall
            negligible = min(reference.tolerance, _NEGLIGIBLE_SHARE * shortfall) * optimum.size
            points = statement.locate(found.whole), statement.locate(optimum.point)
            conditions = Conditions(statement.problem)
            behind = shortfall * optimum.size
            if diagnosis := conditions.diagnose(*points, behind, negligible, reference.time_limit):
                causes.append(diagnosis.cause.value)
                words = _words(diagnosis, statement, reference, shortfall)
    if found.claim and found.claim.is_false:
        causes.append(Outcome.WRONG_VALUE.value)
    return tuple(causes), words


def _words(found: Diagnosis, statement: Statement, reference: Reference, shortfall: float) -> str:
    size = reference.optimum.size
    if found.cause is Cause.LOCAL_OPTIMUM:
        said = "It is a local optimum: it is stationary, and a local search does not improve it."
        if held := ", ".join(variable.name() for variable in found.held):
            said += f" That search holds {held} fixed, and no change of 1 there gains by itself."
        return said
    move = _move(found.changes, statement)
    gains = f"{move[0].upper()}{move[1:]} gains {percent(found.gain / size)}."
    if found.cause is Cause.SADDLE:
        return f"It is a saddle point: it is stationary, and yet no local optimum. {gains}"
    said = f"It is not stationary{_fault(found, statement)}. {gains}"
    if not found.held and (left := shortfall - found.searched / size) > reference.tolerance:
        said += f" A local search from it still ends {percent(left)} short."
    return said


def _fault(found: Diagnosis, statement: Statement) -> str:
    """Which of the optimality conditions fail, as the end of a sentence."""
    faults = []
    if slack := found.slack:
        name, value, limit = statement.constraint(slack.constraint, slack.entry), *slack[2:4]
        value, limit = (limit, value) if slack.constraint.args[0].is_constant() else (value, limit)
        faults.append(
            f"it leaves {name} slack, at {' against '.join(_apart(value, limit))}, though that has "
            f"a price of {slack.price:.3g} at the optimum"
        )
    quoted = found.faulty
    names = [statement.entry(change.variable, change.entry) for change in quoted]
    if found.shared:
        more, less = _apart(*(change.marginal for change in quoted))
        faults.append(
            f"the marginal gains differ, as a unit of {statement.constraint(*found.shared)} earns "
            f"{more} in {names[0][0]} and {less} in {names[1][0]}"
        )
    elif quoted and not slack:
        (name, unit), change = names[0], quoted[0]
        where = "it should be at its limit" if change.at_limit else "no constraint holds it"
        faults.append(f"{name} has a marginal gain of {change.marginal / unit:.3g}, and {where}")
    return f": {'; and '.join(faults)}" if faults else ""


def _move(changes: tuple[Change, ...], statement: Statement) -> str:
    said = []
    for change in changes[:_MOST_CHANGES]:
        name, unit = statement.entry(change.variable, change.entry)
        before, after = _apart(unit * change.before, unit * change.after)
        said.append(f"{name} from {before} to {'its limit of ' * change.at_limit}{after}")
    if rest := changes[_MOST_CHANGES:]:
        said.append(f"{len(rest)} more {'entry' if len(rest) == 1 else 'entries'}")
    return "moving " + " and ".join(filter(None, [", ".join(said[:-1]), said[-1]]))


def _apart(one: complex, other: complex) -> tuple[str, str]:
    """Two numbers with enough digits to show how they differ."""
    with np.errstate(all="ignore"):
        close = np.log10(np.divide(max(abs(one), abs(other)), abs(one - other)))
    digits = int(np.clip(np.nan_to_num(close) + 2.5, 3, 9))
    return f"{one + 0:.{digits}g}", f"{other + 0:.{digits}g}"
