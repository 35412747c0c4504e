"""The formulas where an optimum seldom lands, but the algorithms pass on their way to it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from cvxdas.closed_form.updates import newton_step
from cvxdas.outcome import Array
from cvxdas.system.inner import InnerProblem
from cvxdas.system.scheme import Scheme
from cvxdas.validation.report import Level, Row, compare

# A search on values alone finds a maximum to about the square root of the rounding error.
_TOLERANCE = 1e-6
_EQUATIONS = {"time update": (53, 31), "energy update": (55, 33), "dual function": (51, 26)}


class Formulas(NamedTuple):
    """The updates under test, which are called with one number for each argument."""

    time_update: Callable[..., Any]
    energy_update: Callable[..., Any]
    as_printed: bool = False


def numbered(formula: str, scheme: Scheme) -> str:
    """A formula's name, with its equation number in the paper's section on that scheme."""
    return f"{formula} ({_EQUATIONS[formula][scheme.user_centric]})"


@np.errstate(all="ignore")
def apply(
    formula: Callable[..., Any], arguments: tuple[ArrayLike, ...], wanted: ArrayLike = True
) -> tuple[Array, str]:
    """The formula entry by entry, with NaN where it gave no real number, and the reason."""
    wanted, *columns = np.broadcast_arrays(wanted, *arguments)
    values, error = np.full(wanted.shape, np.nan), ""
    for index in map(tuple, np.argwhere(wanted)):
        try:
            value = complex(formula(*(float(column[index]) for column in columns)))
        except Exception as raised:
            error = f"The formula raised {type(raised).__name__}: {raised}"
            continue
        if value.imag:
            error = f"The formula gave the complex number {value:.4g}."
        else:
            values[index] = value.real
    return values, error


def probe_formulas(problem: InnerProblem, scheme: Scheme, formulas: Formulas) -> list[Row]:
    """Each update at a positive offset, on the problem's strongest link; and Jong's step."""
    if scheme.fixed_power:
        return []
    gains = problem.scenario.snr_gains
    port, user = np.unravel_index((problem.rate_weights * gains).argmax(), gains.shape)
    weight, gain = problem.rate_weights[user], gains[port, user]
    cap = problem.scenario.max_power[port]
    on_time, on_energy = "AB" if scheme.user_centric else "CD"
    time_row = _against_search(
        f"{numbered('time update', scheme)} at {on_time} > 0",
        apply(formulas.time_update, (gain * cap, weight, weight)),
        lambda time: time * (math.log1p(gain * cap / time) + 1),
        1.0,
        "There the Lagrangian rises with the time share, so its maximum is at the upper limit.",
    )
    # The energy is held to its cap here, so that there is a maximum to compare with.
    energy_row = _against_search(
        f"{numbered('energy update', scheme)} at {on_energy} > 0",
        apply(formulas.energy_update, (1.0, gain, 0.0, weight, weight / cap)),
        lambda energy: math.log1p(gain * energy) + energy / cap,
        cap,
        "There the Lagrangian rises with the energy without end; the formula needs the other sign.",
    )
    rows = [energy_row] if scheme.fixed_time else [time_row, energy_row]
    if scheme.user_centric:
        consumed = cap + problem.scenario.circuit_power[user]
        rows.append(_newton_row(math.log1p(gain * cap), consumed, formulas.as_printed))
    return rows


def _against_search(
    name: str, applied: tuple[Array, str], gain: Callable[[float], float], most: float, note: str
) -> Row:
    """A formula's answer against a numerical search for the best `gain` between 0 and `most`."""
    search = minimize_scalar(
        lambda share: -gain(share * most), bounds=(0, 1), method="bounded", options={"xatol": 1e-9}
    )
    found, error = float(np.clip(applied[0], 0, most)), applied[1]
    return compare(Level.FORMULAS, name, found, search.x * most, _TOLERANCE * most, error or note)


def _newton_row(earned: float, consumed: float, as_printed: bool) -> Row:
    """One whole step solves Jong's conditions, as they are linear in α and β."""
    start = 1.5 / consumed, 1.5 * earned / consumed
    alpha, beta = newton_step(*start, earned, consumed, as_printed=as_printed)
    left = math.hypot(alpha * consumed - 1, earned - beta * consumed)
    note = "The step must bring Jong's conditions to 0; without its minus sign it doubles them."
    return compare(Level.FORMULAS, "Newton step (41)", left, 0, 1e-12 * math.hypot(1, earned), note)
