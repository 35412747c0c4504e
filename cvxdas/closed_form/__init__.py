"""Formulas and algorithms that need no conic solver. Nothing here imports CVXPY."""

from cvxdas.closed_form.bcd import bcd_sweep, offsets_at
from cvxdas.closed_form.updates import energy_update, newton_step, time_update

__all__ = ["bcd_sweep", "energy_update", "newton_step", "offsets_at", "time_update"]
