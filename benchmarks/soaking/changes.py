"""Problems that need a change of variables, in any units. Each truth comes from NumPy alone."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import linalg, optimize

from cvxdas import fractional

from .judge import INFEASIBLE, RATIO_GAP, SUM_GAP, Case


class Posed(NamedTuple):
    objective: cp.Maximize | cp.Minimize
    constraints: list[cp.Constraint]
    truth: float | str
    gap: float = RATIO_GAP


class Dice:
    """The random choices of one problem. Those that decide its spelling are noted."""

    def __init__(self, seed: int) -> None:
        self.random, self.notes = np.random.default_rng([9, seed]), list[str]()

    def decades(self, low: float, high: float, size: Any = None) -> Any:
        return 10 ** self.random.uniform(low, high, size)

    def pick(self, *options: Any) -> Any:
        choice = options[self.random.integers(len(options))]
        self.notes.append(str(choice))
        return choice

    def data(self, numbers: Any) -> Any:
        """The numbers, or a Parameter that holds them."""
        if self.pick("array", "array", "Parameter") == "array":
            return numbers
        return cp.Parameter(np.shape(numbers), value=numbers, complex=np.iscomplexobj(numbers))

    def channels(self, *shape: int, real: bool = False) -> np.ndarray:
        parts = self.random.normal(size=(*shape, 2))
        return parts[..., 0] if real else parts @ [1, 1j]

    def between(self, shape: Any, low: float, high: float) -> tuple[cp.Variable, list]:
        """A variable, with its limits declared in one of three ways."""
        how = self.pick("bounds", "constraints", "nonneg")
        if how == "bounds":
            return cp.Variable(shape, bounds=[low, high]), []
        x = cp.Variable(shape, nonneg=how == "nonneg")
        return x, [x >= low] * (how == "constraints" or low > 0) + [x <= high] * (high < np.inf)


def _least(function: Callable[[float], float], low: float, high: float) -> float:
    """The minimum of a unimodal function of a positive number."""
    found = optimize.minimize_scalar(
        lambda t: function(np.exp(t)), bounds=np.log([low, high]), options={"xatol": 1e-12}
    )
    # The search stops 1e-8 short, which at a kink is an error of that size.
    near = found.x + 1e-7 * max(abs(found.x), 1) * np.linspace(-1, 1, 201)
    return min(function(np.clip(np.exp(t), low, high)) for t in near)


def energy(d: Dice) -> Posed:
    """Time sharing under a mean power. Most slots stay empty. The dual has one price."""
    size, watt, second = d.pick(1, 2, 4), d.decades(-6, 3), d.decades(-4, 1)
    gain, weight = d.decades(0, 5, size), d.decades(-0.3, 0.3, size)
    low, high = d.pick(0, 0, 0.5, 1.5), d.pick(np.inf, 2, 20)
    (tau, rows), (p, more) = d.between(size, 0, second), d.between(size, low * watt, high * watt)
    g = d.data(gain / watt)
    if d.pick("vectors", "loops") == "vectors":
        rate, spent = cp.multiply(weight, tau) @ cp.log(1 + cp.multiply(g, p)), tau @ p
    else:
        rate = sum(weight[k] * cp.log1p(p[k] * g[k]) * tau[k] for k in range(size))
        spent = sum(p[k] * tau[k] for k in range(size))

    def dual(price: float) -> float:
        best = np.clip(weight / price - 1 / gain, low, high)
        return price + max(0, (weight * np.log1p(gain * best) - price * best).max())

    rows += [*more, cp.sum(tau) <= second, spent <= d.data(watt * second)]
    return Posed(cp.Maximize(rate), rows, second * _least(dual, 1e-9, 1e3))


def booleans(d: Dice) -> Posed:
    """Each of three carriers goes to one of two users. The truth tries every assignment."""
    watt, gain, high = d.decades(-6, 3), d.decades(0, 3, (2, 3)), d.pick(np.inf, 0.4)
    weight = d.decades(-0.3, 0.3, (2, 1)) * np.ones(3)
    x, (p, rows) = cp.Variable((2, 3), boolean=True), d.between((2, 3), 0, high * watt)
    nats = cp.multiply(x, cp.log(1 + cp.multiply(d.data(gain / watt), p)))

    def filled(users: tuple[int, ...]) -> float:
        g, w = gain[users, range(3)], weight[users, range(3)]

        def dual(price: float) -> float:
            best = np.clip(w / price - 1 / g, 0, high)
            return price + np.sum(w * np.log1p(g * best) - price * best)

        return _least(dual, 1e-9, 1e3)

    rows += [cp.sum(x, axis=0) <= 1, cp.sum(cp.multiply(p, x)) <= watt]
    truth = max(map(filled, itertools.product(range(2), repeat=3)))
    return Posed(cp.Maximize(cp.sum(cp.multiply(weight, nats))), rows, truth, SUM_GAP)


def _gain(d: Dice, real: bool) -> Callable[[np.ndarray, cp.Expression], cp.Expression]:
    """One of the ways to write |h @ w|²."""
    ways = {
        "abs": lambda h, w: cp.abs(h @ w) ** 2,
        "sum_squares": lambda h, w: cp.sum_squares(h[None] @ w),
        "quad_form": lambda h, w: cp.quad_form(w, np.outer(h.conj(), h)),
        "product": lambda h, w: (
            (h @ w) * (h @ w) if real else cp.real(w.H @ np.outer(h.conj(), h) @ w)
        ),
    }
    return ways[d.pick(*ways)]


def beams(d: Dice) -> Posed:
    """The least power under SINR floors, from the fixed point of the dual uplink."""
    (antennas, users), real = d.pick((1, 2), (2, 2), (3, 2), (4, 3)), d.pick(False, False, True)
    H, target = d.channels(users, antennas, real=real), d.decades(0.1, 1)
    loss, watt, gain = d.decades(-6, 0), d.decades(-4, 2), _gain(d, real)
    W, floor = cp.Variable((antennas, users), complex=not real), d.data(target)
    rows = []
    for k, h in enumerate(loss * H):
        heard = [gain(h, W[:, j]) for j in range(users)]
        signal, rest = heard.pop(k), sum(heard) + loss**2 * watt
        rows += [
            signal / rest >= floor
            if d.pick("ratio", "sides") == "ratio"
            else signal >= floor * rest
        ]
    if antennas < users:
        return Posed(cp.Minimize(cp.sum_squares(W)), rows, INFEASIBLE)
    q = np.zeros(users)
    for _ in range(3000):
        inverse = np.linalg.inv(np.eye(antennas) + H.conj().T * q @ H)
        q = 1 / ((1 + 1 / target) * (H @ inverse @ H.conj().T).diagonal().real)
    return Posed(cp.Minimize(cp.sum_squares(W)), rows, watt * q.sum())


def leakage(d: Dice) -> Posed:
    """One beam's gain over its leakage, which is a generalised eigenvalue; or with none allowed."""
    size, real = d.pick(2, 3, 5), d.pick(False, False, True)
    (h, g), loss, watt = d.channels(2, size, real=real), d.decades(-6, 0), d.decades(-4, 2)
    w, gain = cp.Variable(size, complex=not real), _gain(d, real)
    limit = (
        cp.norm(w) <= watt**0.5
        if d.pick("norm", "squares") == "norm"
        else cp.sum_squares(w) <= watt
    )
    if d.pick("ratio", "null") == "null":
        truth = loss**2 * watt * np.linalg.norm(h @ linalg.null_space(g[None])) ** 2
        return Posed(cp.Maximize(gain(loss * h, w)), [limit, d.data(loss * g) @ w == 0], truth)
    truth = (h @ np.linalg.solve(np.eye(size) + np.outer(g.conj(), g), h.conj())).real
    ratio = gain(loss * h, w) / (gain(loss * g, w) + loss**2 * watt)
    return Posed(cp.Maximize(ratio), [limit], truth)


def phases(d: Dice) -> Posed:
    """A surface in front of one antenna: the best phases line all paths up."""
    size, loss = d.pick(1, 3, 8), d.decades(-6, 0)
    paths, v = loss * d.channels(size + 1), cp.Variable(size, complex=True)
    limit = cp.abs(v) == 1 if d.pick("==", "<=") == "==" else cp.abs(v) ** 2 <= 1
    power, heard = d.pick(1, 2), cp.abs(d.data(paths[1:]) @ v + paths[0])
    return Posed(cp.Maximize(heard**power), [limit], np.abs(paths).sum() ** power)


def geometric(d: Dice) -> Posed:
    """The least cost of a product, by the inequality of the means."""
    size = d.pick(2, 3, 5)
    price, share, level = d.decades(-6, 6, size), d.decades(-0.5, 0.5, size), d.decades(-3, 3)
    x, rows = (cp.Variable(size, pos=True), []) if d.pick("pos", "") else d.between(size, 0, np.inf)
    product = cp.prod(cp.hstack([x[k] ** share[k] for k in range(size)]))
    cost = share.sum() * (level * np.prod((price / share) ** share)) ** (1 / share.sum())
    if d.pick("least cost", "most product") == "least cost":
        return Posed(cp.Minimize(d.data(price) @ x), [*rows, product >= level], cost)
    return Posed(cp.Maximize(product), [*rows, d.data(price) @ x <= cost], level)


def zeros(d: Dice) -> Posed:
    """xy ≤ cx holds at x = 0 for every y, where the optimum is. Logarithms would miss it."""
    unit, slope = d.decades(-3, 3), d.decades(-2, -0.5)
    (x, rows), (y, more) = d.between((), 0, 1), d.between((), unit / 10, unit)
    cost = unit / y + slope * x
    return Posed(cp.Minimize(cost), [*rows, *more, x * y <= unit / 2 * x], 1, SUM_GAP)


def amplitudes(d: Dice) -> Posed:
    """A coherent gain that also disturbs itself, by the Cauchy-Schwarz inequality."""
    size = d.pick(2, 4, 9)
    a, b, unit = d.decades(-1, 1, size), d.decades(-1, 1, size), d.decades(-9, 9, size)
    (eta, rows), echo, budget = d.between(size, 0, np.inf), d.decades(-2, 0), d.decades(-1, 2)
    signal, load = (a / np.sqrt(unit)) @ cp.sqrt(eta), (b / unit) @ eta
    sinr, most = signal**2 / (echo * signal**2 + load + 1), budget * np.sum(a**2 / b)
    truth, rows = most / (echo * most + budget + 1), [*rows, load <= d.data(budget)]
    if d.pick("SINR", "rate") == "SINR":
        return Posed(cp.Maximize(sinr), rows, truth)
    return Posed(cp.Maximize(cp.log(1 + sinr)), rows, np.log1p(truth))


def monotone(d: Dice) -> Posed:
    """An efficiency with a cost for each bit, under a function, against a scalar search."""
    watt, gain, c = d.decades(-6, 3), d.decades(1, 6), d.decades(-2, 0)
    p, rows = d.between((), 0, 10 * watt)
    rate = cp.log(1 + gain / watt * p)
    efficiency = rate / (p / watt + 1 + d.data(c) * rate)
    best = 1 / (c + _least(lambda x: (x + 1) / np.log1p(gain * x), 1e-6, 10))
    kind = d.pick("plain", "square", "exp", "root of the inverse")
    if kind == "root of the inverse":
        return Posed(cp.Minimize(efficiency**-0.5), rows, best**-0.5)
    typed = {"plain": efficiency, "square": efficiency**2, "exp": cp.exp(efficiency)}[kind]
    truth = {"plain": best, "square": best**2, "exp": np.exp(best)}[kind]
    return Posed(cp.Maximize(typed), rows, truth)


def splitting(d: Dice) -> Posed:
    """One receiver that splits its power. At the optimum both floors bind."""
    gain, unit, target = d.decades(-9, 0), d.decades(-12, -3), d.decades(0, 1.5)
    decoder, need = unit * d.decades(0, 2), unit * d.decades(1, 3)
    (p, rows), (rho, more) = d.between((), 0, np.inf), d.between((), 0, 1)
    sinr = rho * gain * p / (rho * unit + decoder)
    floor = (
        sinr >= target if d.pick("SINR", "rate") == "SINR" else cp.log(1 + sinr) >= np.log1p(target)
    )
    rows += [*more, floor, (1 - rho) * (gain * p + unit) >= d.data(need)]
    split = optimize.brentq(
        lambda r: target * (unit + decoder / r) + unit - need / (1 - r), 1e-9, 1 - 1e-9, xtol=1e-15
    )
    return Posed(cp.Minimize(p), rows, target * (unit + decoder / split) / gain)


def named(d: Dice) -> Posed:
    """The least SINR, with a variable for each. Perron roots give the optimum."""
    size, watt = d.pick(2, 3), d.decades(-6, 3)
    cross, noise = d.decades(-2, 0, (size, size)) * (1 - np.eye(size)), d.decades(-2, 0, size)
    (p, rows), sinr = d.between(size, 0, watt), cp.Variable(size, nonneg=d.pick(False, True))
    heard = cross @ p + d.data(noise * watt)
    rows += (
        [sinr == p / heard]
        if d.pick("vector", "")
        else [p[k] / heard[k] == sinr[k] for k in range(size)]
    )
    roots = np.linalg.eigvals([cross + np.outer(noise, row) for row in np.eye(size)])
    return Posed(cp.Maximize(cp.min(sinr)), rows, 1 / np.abs(roots).max())


FAMILIES = (
    *(energy, booleans, beams, leakage, phases, geometric),
    *(zeros, amplitudes, monotone, splitting, named),
)


def draw(seed: int) -> Case:
    """The problem with this number."""
    family, dice = FAMILIES[seed % len(FAMILIES)], Dice(seed)
    objective, constraints, truth, gap = family(dice)
    problem = cp.Problem(objective, constraints)
    return Case(
        family.__name__,
        "; ".join(dice.notes),
        lambda time_limit: fractional.solve(problem, time_limit=time_limit),
        truth,
        lambda _: float(np.real(objective.expr.value)),
        gap,
        -1 if isinstance(objective, cp.Minimize) else 1,
    )
