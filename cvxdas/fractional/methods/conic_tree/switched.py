"""What a boolean switches off through a constraint that is not linear, as ‖w‖ ≤ M·z is.

A solver leaves such a w at M times its tolerance. That spoils the bound, and fails the check.
"""

import cvxpy as cp
import numpy as np

from cvxdas.conic.affine import is_linear
from cvxdas.conic.vectors import flat
from cvxdas.fractional.expressions.graph import Graph
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.residuals import Residuals
from cvxdas.fractional.subproblem.box_program import Pins
from cvxdas.fractional.subproblem.lifted import Lifted
from cvxdas.outcome import Location

# The switches are turned off in batches whose arrays hold about so many numbers.
_MOST_NUMBERS = 1_000_000


class Switched:
    """For each entry of a variable, the place in a box of the switch that holds it at 0; or −1."""

    def __init__(self, lifted: Lifted) -> None:
        self._places = _switches(lifted) if lifted.integers else {}

    def zeroed(self, location: Location, box: Box) -> Location:
        """The location with exactly 0 for all that is switched off in the box."""
        return location | {
            variable.id: np.where((places >= 0) & (box.high[places] <= 0), 0, location[variable.id])
            for variable, places in self._places.items()
        }

    def pins(self) -> Pins | None:
        entries, switches = [], []
        for variable, places in self._places.items():
            own = flat(variable)[chosen := np.flatnonzero(places >= 0)]
            for part in (cp.real(own), cp.imag(own)) if variable.is_complex() else (own,):
                entries.append(part)
                switches.append(places.ravel()[chosen])
        return (cp.hstack(entries), np.concatenate(switches)) if entries else None


def _switches(lifted: Lifted) -> dict[cp.Variable, np.ndarray]:
    """Turn each switch off in turn, and see what interval arithmetic then holds at 0."""
    assert lifted.integers is not None
    whole = lifted.integers.term.stand_in
    ids = {variable.id for variable in whole.variables()}
    rows = [c for c in lifted.program.constraints if any(v.id in ids for v in c.variables())]
    rows = [c for c in rows if not (isinstance(c, cp.PSD) or all(map(is_linear, c.args)))]
    if not rows:
        return {}
    residuals = Residuals(Problem(cp.sum(whole), tuple(rows)))
    if residuals.semidefinite:
        return {}
    coordinates, (low, high) = residuals.coordinates, residuals.limits
    own = np.array([max(form.terms) - 1 for form in Graph([whole], coordinates).forms])
    places = np.full(coordinates.size, -1)
    batches = 1 + residuals.graph.size * len(own) // _MOST_NUMBERS
    for batch in np.array_split(np.arange(len(own)), min(batches, len(own))):
        least, most = (np.tile(end[:, None], len(batch)) for end in (low, high))
        most[own[batch], np.arange(len(batch))] = 0
        least, most = residuals.enclosure.narrow(least, most, residuals.floor, residuals.ceiling)
        entries, switches = np.nonzero((least == 0) & (most == 0))
        places[entries] = lifted.integers.span.start + batch[switches]
    places[own] = -1
    found, marks = {}, coordinates.location(places + 1.0)
    for variable in coordinates.variables:
        mark = np.asarray(marks[variable.id])
        agree = mark.real == mark.imag if variable.is_complex() else True
        if (held := np.where(agree, mark.real, 0).astype(int) - 1).max() >= 0:
            found[variable] = held
    return found
