"""The formulas against a numerical search, in the regimes that one optimum does not show.

At the paper's SNR of 10⁹ the Lambert term is below any tolerance, and all its weights are 1. The
algorithms also pass through positive offsets, where an optimum seldom lands.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from cvxdas.closed_form.updates import newton_step
from cvxdas.outcome import Array
from cvxdas.system.scheme import Scheme
from cvxdas.validation.report import Level, Row, compare

# A search on values alone finds a maximum to about the square root of the rounding error.
_TOLERANCE = 1e-6
_EQUATIONS = {"time update": (53, 31), "energy update": (55, 33), "dual function": (51, 26)}

# The offset comes last. Every negative one has its maximum below 1.
_TIME_PROBES = [
    (0.05, 2.5, -0.025),
    (1.0, 0.4, -0.2),
    (20.0, 1.0, -3.0),
    (5e8, 3.0, -60.0),
    (2.0, 1.5, 0.7),
]
_ENERGY_PROBES = [
    (0.4, 20.0, 3.0, 2.5, -1.5),
    (0.7, 2.0, 0.0, 0.6, -0.5),
    (0.3, 1e9, 2e8, 1.5, -0.6),
    (0.5, 4.0, 9.0, 1.0, -2.0),
    (0.4, 20.0, 3.0, 2.5, 0.7),
]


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


def probe_formulas(scheme: Scheme, formulas: Formulas) -> list[Row]:
    """Each update that the scheme uses, at negative and at positive offsets; and Jong's step."""
    if scheme.fixed_power:
        return []
    on_time, on_energy = "AB" if scheme.user_centric else "CD"
    rows = []
    if not scheme.fixed_time:
        rows += _probe(
            f"{numbered('time update', scheme)} at {on_time}",
            formulas.time_update,
            _lagrangian_in_time,
            _TIME_PROBES,
            "There the Lagrangian rises with the time share, so its maximum is at the upper limit.",
        )
    rows += _probe(
        f"{numbered('energy update', scheme)} at {on_energy}",
        formulas.energy_update,
        _lagrangian_in_energy,
        _ENERGY_PROBES,
        "There the Lagrangian rises with the energy without end (held to 1 J here), so the "
        "formula does not apply.",
    )
    return [*rows, _newton_row(formulas.as_printed)] if scheme.user_centric else rows


def _lagrangian_in_time(signal: float, weight: float, offset: float, time: float) -> float:
    return weight * time * math.log1p(signal / time) + offset * time


def _lagrangian_in_energy(
    time: float, gain: float, other: float, weight: float, offset: float, energy: float
) -> float:
    return weight * time * math.log1p((gain * energy + other) / time) + offset * energy


def _probe(
    name: str,
    formula: Callable[..., Any],
    lagrangian: Callable[..., float],
    probes: list[Any],
    if_rising: str,
) -> list[Row]:
    """The worst probe with a negative offset, and the worst with a positive one."""
    rows: dict[bool, list[Row]] = {False: [], True: []}
    for arguments in probes:
        value, error = apply(formula, arguments)
        rising, best = arguments[-1] > 0, _maximiser(partial(lagrangian, *arguments))
        usual = f"With the arguments {arguments} it does not give the Lagrangian's maximum."
        note = error or (if_rising if rising else usual)
        label = f"{name} {'>' if rising else '<'} 0"
        found = float(np.minimum(value, 1))
        rows[rising].append(compare(Level.FORMULAS, label, found, best, _TOLERANCE, note))
    return [side[np.argmax([row.difference for row in side])] for side in rows.values()]


def _maximiser(concave: Callable[[float], float]) -> float:
    """Where the function is highest between 0 and 1."""
    return minimize_scalar(lambda x: -concave(x), bounds=(0, 1), options={"xatol": 1e-9}).x


def _newton_row(as_printed: bool) -> Row:
    """One whole step solves Jong's conditions, as they are linear in α and β."""
    earned, consumed = 7.0, 3.0
    alpha, beta = newton_step(1.0, 1.0, earned, consumed, as_printed=as_printed)
    left = math.hypot(alpha * consumed - 1, earned - beta * consumed)
    note = "The step must bring Jong's conditions to 0; without its minus sign it doubles them."
    return compare(Level.FORMULAS, "Newton step (41)", left, 0, 1e-12, note)
