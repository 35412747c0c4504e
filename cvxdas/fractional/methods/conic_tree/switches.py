"""Tighter rows where booleans switch things on. With x ≤ M·z alone, z need barely be above 0."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.fractional.expressions.intervals import EPSILON, Box
from cvxdas.fractional.methods.conic_tree.covers import cover_cuts
from cvxdas.fractional.methods.conic_tree.linear import is_all_linear, linear_program
from cvxdas.fractional.ranges.propagation import Propagation
from cvxdas.fractional.subproblem.box_program import Implied
from cvxdas.fractional.subproblem.lifted import Block, Lifted
from cvxdas.fractional.terms.term import UnitVariable
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Array

# An M that is less than this many times what it need be is left alone.
_BIG = 1.1


def implied_rows(lifted: Lifted, narrow: Propagation, root: Box, clock: Clock) -> Implied | None:
    """What is at least 1 wherever the integers are whole, though not in the relaxation."""
    if (integers := lifted.integers) is None:
        return None
    flat = cp.hstack([cp.vec(variable, order="F") for variable in lifted.real])
    found = (
        _capped_contributions(lifted, integers, narrow, root, flat),
        _smaller_ms(lifted, narrow, root, flat),
        _covers(lifted, narrow, root, flat, clock),
    )
    if not (parts := [part for part in found if part]):
        return None
    return cp.hstack([part[0] for part in parts]), [row for part in parts for row in part[1]]


def _covers(
    lifted: Lifted, narrow: Propagation, root: Box, flat: cp.Expression, clock: Clock
) -> Implied | None:
    if not (is_all_linear(lifted) and lifted.program.constant.all()):
        return None
    is_boolean = lifted.is_whole & (root.low >= 0) & (root.high <= 1)
    if not (cuts := cover_cuts(linear_program(lifted, narrow, root, 0), is_boolean, clock)):
        return None
    return 1 + cuts[1] - cuts[0][:, lifted.own :] @ flat, []


def _smaller_ms(
    lifted: Lifted, narrow: Propagation, root: Box, flat: cp.Expression
) -> Implied | None:
    """Each row with a big M again, with the least M that the ranges of its variables allow."""
    own = lifted.own
    stated = np.flatnonzero(abs(narrow.rows[:, :own]).sum(axis=1) == 0)
    rows, limits = sparse.coo_array(narrow.rows[stated][:, own:]), narrow.limits[stated]
    low, high = root.low[own:][rows.col], root.high[own:][rows.col]
    most = rows.data * np.where(rows.data > 0, high, low)

    def total(entries: Array) -> np.ndarray:
        return np.bincount(rows.row, entries, len(limits))

    # No point passes a row by more than this, so no switch need take more off it.
    error = 4 * EPSILON * (1 + total(np.ones(rows.nnz))) * (total(np.abs(most)) + np.abs(limits))
    excess = total(most) - limits + error
    is_switch = lifted.is_whole[own + rows.col] & (low == 0) & (high == 1)
    is_big = is_switch & (excess[rows.row] > 0) & (np.abs(rows.data) > _BIG * excess[rows.row])
    if not (changed := np.unique(rows.row[is_big])).size:
        return None
    entries = np.where(is_big, np.sign(rows.data) * excess[rows.row], rows.data)
    limits = limits - total(np.where(rows.data > 0, rows.data - entries, 0)) + error
    smaller = sparse.csr_array((entries / excess[rows.row], (rows.row, rows.col)), rows.shape)
    return 1 + (limits / excess)[changed] - smaller[changed] @ flat, []


def _capped_contributions(
    lifted: Lifted, integers: Block, narrow: Propagation, root: Box, flat: cp.Expression
) -> Implied | None:
    """The share that is met of each demand on sources with switches.

    No source need count for more than the whole demand b, so cap its contribution at z·b.
    """
    rows, limits = narrow.rows, narrow.limits
    negative_terms = (rows.maximum(0) + abs(rows) @ sparse.diags_array(1.0 * (root.low < 0))).sum(
        axis=1
    )
    demands = np.flatnonzero(
        (limits < 0) & (negative_terms == 0) & (abs(rows[:, : lifted.own]).sum(axis=1) == 0)
    )
    if not demands.size:
        return None
    shares = (sparse.diags_array(1 / limits[demands]) @ rows[demands])[:, lifted.own :]
    # The switch of each entry of the variables is found by turning each switch off in turn.
    switch_of = np.full(lifted.size - lifted.own, -1)
    for switch in np.flatnonzero((root.low == 0)[integers.span] & (root.high == 1)[integers.span]):
        box = root.copy()
        box.high[integers.span][switch] = 0
        if off := narrow(box):
            switch_of[((off.high <= 0) & (root.high > 0))[lifted.own :]] = switch
    entries = sparse.coo_array(shares)
    pairs, contribution_of = np.unique(
        [entries.row, switch_of[entries.col]], axis=1, return_inverse=True
    )
    switched = np.flatnonzero(pairs[1] >= 0)
    if not switched.size:
        return None
    count = pairs.shape[1]
    sources = sparse.csr_array(
        (entries.data, (contribution_of.ravel(), entries.col)), (count, flat.size)
    )
    totals = sparse.csr_array((np.ones(count), (pairs[0], np.arange(count))), (len(demands), count))
    contributions = UnitVariable(count)
    caps = contributions[switched] <= integers.term.stand_in[pairs[1, switched]]
    return totals @ contributions, [contributions >= -1, contributions <= sources @ flat, caps]
