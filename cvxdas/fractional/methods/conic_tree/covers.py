"""Lifted cover inequalities: of some booleans that together pass a budget, not all can be on."""

import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.highs import LinearProgram
from cvxdas.loops.clock import Clock
from cvxdas.outcome import Array

_MOST_ROUNDS = 20
# A cut is taken only if the relaxation's point breaks it by this much.
_BROKEN = 0.02


def cover_cuts(
    program: LinearProgram, is_boolean: np.ndarray, clock: Clock
) -> tuple[sparse.csr_array, Array] | None:
    """Rows·x ≤ limits that every point with whole booleans keeps, and the relaxation does not.

    HiGHS only suggests where to look. Each cut follows from one row by counting.
    """
    rows = sparse.csr_array(program.rows)
    on_booleans = np.flatnonzero((abs(rows) @ ~is_boolean == 0) & (np.diff(rows.indptr) > 2))
    budgets = [(rows[[k]], program.limits[k]) for k in on_booleans]
    budgets, given = [b for b in budgets if np.ptp(np.abs(b[0].data)) > 0], len(program.limits)
    for _ in range(_MOST_ROUNDS * bool(budgets)):
        if not (solved := program.with_prices(clock.seconds_left)) or clock.seconds_left <= 0:
            break
        cuts = [cut for budget in budgets if (cut := _cut(*budget, solved[0]))]
        if not cuts:
            break
        program = program._replace(
            rows=sparse.vstack([program.rows, *(row for row, _ in cuts)], format="csr"),
            limits=np.append(program.limits, [limit for _, limit in cuts]),
        )
    if len(program.limits) == given:
        return None
    return program.rows[given:], program.limits[given:]


def _cut(
    row: sparse.csr_array, limit: float, point: Array
) -> tuple[sparse.csr_array, float] | None:
    """A cut from row·x ≤ limit that the point breaks, if a greedy choice finds one."""
    # A boolean with a negative weight is counted by its opposite.
    flipped, weights = row.data < 0, np.abs(row.data)
    values = np.where(flipped, 1 - point[row.indices], point[row.indices])
    # The budget gets the room that the check of a point gives it, and more.
    budget = limit + weights[flipped].sum() + 1e-5 * weights.sum()
    order = np.lexsort((-weights, ((1 - values) / weights).round(9)))
    count = int(np.searchsorted(np.cumsum(weights[order]), budget, side="right")) + 1
    if count > len(order) or budget < 0:
        return None
    cover = order[:count].tolist()
    for item in sorted(cover, key=lambda k: values[k]):
        if weights[cover].sum() - weights[item] > budget:
            cover.remove(item)
    most, counts = len(cover) - 1, np.zeros(len(order))
    counts[cover] = 1
    # The least weight with which the booleans so far reach each count, up to the most allowed.
    lightest = np.append(0, np.cumsum(np.sort(weights[cover])))[: most + 1]
    for item in (k for k in np.argsort(-values, kind="stable") if not counts[k]):
        beside = np.searchsorted(lightest, budget - weights[item], side="right") - 1
        if counts_for := most - max(beside, 0):
            counts[item] = counts_for
            rest = np.maximum(np.arange(most + 1) - counts_for, 0)
            lightest = np.minimum(lightest, weights[item] + lightest[rest])
    if counts @ values < most + _BROKEN:
        return None
    cut = sparse.csr_array((np.where(flipped, -counts, counts), row.indices, row.indptr), row.shape)
    return cut, most - counts[flipped].sum()
