"""The most that a slot can earn while its total power stays in a range, with a proof.

A slot earns w·L/D + c·p, where L = ln(1 + g·p), D = Σp + pᶜ, and c ≥ 0 is what the other users pay.
That is not concave. But for any ν and any D in the range it is at most

    max over all p of [(w/D)·L + (c − ν)·p] + ν(D − pᶜ),

which is convex in D, and so largest at one end. A bound is thus two water-fillings. It holds for
every ν, and with a good one it errs by the square of the range's width.
"""

from typing import NamedTuple

import numpy as np

from cvxdas.closed_form.bounds import fill_ports
from cvxdas.outcome import Array
from cvxdas.tolerances import BOUND_MARGIN

_MAX_ROUNDS = 12
# The search at a given total stops once no more than this many nats are left to gain.
_SETTLED = 1e-9
_TINY = 1e-300


class Slots(NamedTuple):
    """A row for each range: its slot's data, and its two ends in W."""

    gains: Array
    pay: Array
    weights: Array
    circuit: Array
    ends: Array  # Two rows: the least and the most total power.


def best_in_ranges(slots: Slots, caps: Array) -> tuple[Array, Array, Array]:
    """A bound for each range, some powers in it that come near, and what they earn."""
    gains, pay, weights, circuit, ends = slots
    rate_weights = weights / (ends + circuit)
    gains_twice, pay_twice = np.concatenate([gains, gains]), np.concatenate([pay, pay])
    at_ends, marginal = _at_total(gains_twice, pay_twice, caps, rate_weights.ravel(), ends.ravel())
    at_ends, marginal = at_ends.reshape(2, *gains.shape), marginal.reshape(2, -1)

    # The best ν is the slope of w·L/D across the range, unless the optimum lies at one of its ends.
    nats = np.log1p(np.vecdot(gains, at_ends))
    slope = (nats[0] + nats[1]) / 2 * rate_weights[0] / (ends[1] + circuit)
    price = np.minimum(np.maximum(slope, marginal[1]), marginal[0])
    costs = np.stack([price[:, None] - pay] * 2)
    filled = fill_ports(
        gains_twice.reshape(costs.shape).mT, caps[:, None], rate_weights[:, None], costs.mT
    ).mT
    earned = rate_weights * np.log1p(np.vecdot(gains, filled)) + np.vecdot(pay, filled)
    total = filled.sum(axis=2)
    bound = earned + price * (ends - total) + BOUND_MARGIN * (earned + price * (ends + total))

    power = np.concatenate([at_ends, filled])
    value = weights * np.log1p(np.vecdot(gains, power)) / (power.sum(axis=2) + circuit)
    value += np.vecdot(pay, power)
    value[2:][(total < ends[0]) | (total > ends[1])] = -np.inf
    best, rows = value.argmax(axis=0), np.arange(len(gains))
    return np.fmin(bound.max(axis=0), np.inf), power[best, rows], value[best, rows]


def _at_total(
    gains: Array, pay: Array, caps: Array, rate_weights: Array, total: Array
) -> tuple[Array, Array]:
    """The powers of that total which maximise a·L + c·p, and the worth of one more watt.

    They lie between two greedy fillings, one with more signal and one with more pay. Each round
    fills by the gradient at the best point between the two, and replaces one of them.
    """
    loud = spend(gains, caps, total)[0]
    power, marginal, rows = np.empty(gains.shape), np.empty(len(gains)), np.arange(len(gains))
    rich = spend(pay, caps, total)[0]
    for _ in range(_MAX_ROUNDS):
        step = loud - rich
        level, rise = 1 + np.vecdot(gains, rich), np.maximum(np.vecdot(gains, step), _TINY)
        share = rate_weights / np.maximum(-np.vecdot(pay, step), _TINY) - level / rise
        share = np.fmin(np.fmax(share, 0), 1)
        power[rows] = here = rich + share[:, None] * step
        gradient = pay + gains * (rate_weights / (level + share * rise))[:, None]
        corner, marginal[rows] = spend(gradient, caps, total)
        going = np.vecdot(gradient, corner - here) > _SETTLED * np.vecdot(gradient, here)
        if not going.any():
            break
        louder = (np.vecdot(gains, corner - here) > 0)[:, None]
        loud, rich = np.where(louder, corner, loud)[going], np.where(louder, rich, corner)[going]
        gains, pay, rate_weights, total, rows = (
            array[going] for array in (gains, pay, rate_weights, total, rows)
        )
    return power, marginal


def spend(worth: Array, caps: Array, total: Array) -> tuple[Array, Array]:
    """Spend the total on the worthiest ports first. Also the worth of the last one used."""
    order = (-worth).argsort(axis=1)
    room = caps[order]
    left = total[:, None] - (room.cumsum(axis=1) - room)
    order += np.arange(0, worth.size, len(caps))[:, None]
    power = np.empty(worth.shape)
    power.put(order, np.minimum(np.maximum(left, 0), room))
    last = np.maximum((left > 0).sum(axis=1) - 1, 0)
    return power, worth.take(order[np.arange(len(order)), last])
