"""Tighter rows for a demand that is met by sources which booleans switch on.

With x ≤ M·z alone, a relaxation meets the demand from a source that is barely on. But no source
need count for more than the whole demand b, so the gift of source i may be cut off at zᵢ·b.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.fractional.ranges.propagation import Narrowing
from cvxdas.fractional.subproblem.lifted import Box, Lifted
from cvxdas.fractional.terms.term import Share


def capped_gifts(
    lifted: Lifted, narrow: Narrowing, root: Box
) -> tuple[cp.Expression, list[cp.Constraint]] | None:
    """The share of each such demand that is met, which must reach 1, and the rows behind it."""
    if (integers := lifted.integers) is None:
        return None
    rows, limits = narrow.rows, narrow.limits
    spoiling = (rows.maximum(0) + abs(rows) @ sparse.diags_array(1.0 * (root.low < 0))).sum(axis=1)
    demands = np.flatnonzero(
        (limits < 0) & (spoiling == 0) & (abs(rows[:, : lifted.own]).sum(axis=1) == 0)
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
    pairs, gift_of = np.unique([entries.row, switch_of[entries.col]], axis=1, return_inverse=True)
    switched = np.flatnonzero(pairs[1] >= 0)
    if not switched.size:
        return None
    count, flat = pairs.shape[1], cp.hstack([cp.vec(v, order="F") for v in lifted.real])
    sources = sparse.csr_array((entries.data, (gift_of.ravel(), entries.col)), (count, flat.size))
    totals = sparse.csr_array((np.ones(count), (pairs[0], np.arange(count))), (len(demands), count))
    gifts = Share(count)
    caps = gifts[switched] <= integers.term.stand_in[pairs[1, switched]]
    return totals @ gifts, [gifts >= -1, gifts <= sources @ flat, caps]
