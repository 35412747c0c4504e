"""One check for each exercise. Each takes the student's function, and raises if it is wrong."""

from collections.abc import Callable
from itertools import product

import cvxpy as cp
import numpy as np
from scipy.optimize import approx_fprime, linprog

import cvxdas
from checks import truth
from checks.truth import compare, highest, optimal_value, peak, require

EXERCISES: dict[str, Callable[[Callable], None]] = {}

# The gain, the circuit power and the cap. The cap binds in the last.
LINKS = [(10, 0.5, 4), (0.8, 0.3, 5), (3, 2, 0.4)]


def exercise(number: str) -> Callable:
    return lambda test: EXERCISES.setdefault(number, test)


@exercise("1.1")
def root_harvest(answer: Callable) -> None:
    tau, s = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    harvest = answer(tau, s)
    require(isinstance(harvest, cp.Expression), "Return a CVXPY expression.")
    require(harvest.is_concave(), "The DCP rules cannot prove this expression concave.")
    for time, power in [(0.5, 3), (0.2, 0.4), (1, 2)]:
        tau.value, s.value = time, time * power
        compare(np.squeeze(harvest.value), time * power**0.5, f"τ = {time} and p = {power}")


@exercise("1.2")
def modem_rules(answer: Callable) -> None:
    tau, s = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    for gain, least, cap in [(4, 1.5, 2), (0.7, 0.4, 3)]:
        rules = answer(tau, s, gain, least, cap)
        listed = isinstance(rules, list | tuple) and all(
            isinstance(r, cp.Constraint) for r in rules
        )
        require(listed, "Return a list of CVXPY constraints.")
        require(all(side.is_affine() for r in rules for side in r.args), "One is not linear.")
        for time, power in product([0.1, 0.9], np.linspace(0.013, 4, 150)):
            tau.value, s.value = time, time * power
            allowed = np.log1p(gain * power) >= least and power <= cap
            require(
                all(rule.value() for rule in rules) == allowed,
                f"With gain {gain}, least {least} and cap {cap}, your rules "
                f"{'forbid' if allowed else 'allow'} τ = {time}, p = {power:.3f}.",
            )


@exercise("1.3")
def least_energy(answer: Callable) -> None:
    # The frame is filled in the first case, and not in the second.
    for gains, rates, circuit in [([4, 9], [1.5, 1], 0.2), ([8, 3], [0.3, 0.2], 1)]:
        case = np.array(gains, float), np.array(rates, float), circuit
        where = f"gains {gains}, rates {rates} and circuit {circuit}"
        compare(optimal_value(answer(*case)), truth.least_energy(*case), where)


@exercise("2.1")
def least_joules(answer: Callable) -> None:
    for gains, rates in [([2e8, 9e8], [1.5, 1.0]), ([8e11, 3e10], [0.6, 1.2])]:
        case = np.array(gains), np.array(rates)
        where = f"gains [{gains[0]:g}, {gains[1]:g}] and rates {rates}"
        compare(answer(*case), truth.least_energy(*case, 0), where, 2e-4)


@exercise("2.2")
def slope_per_microjoule(answer: Callable) -> None:
    for demand, unit in [(2e-4, 20), (5e-5, 0.5)]:
        power = cp.Variable()
        value, harvested = cp.log(power) - 5 * power, 1e-4 * power
        rows = [harvested / (demand + step) >= 1 for step in (-1e-6, 0, 1e-6)]
        problems = [cp.Problem(cp.Maximize(value / unit), [row]) for row in rows]
        less, _, more = (unit * optimal_value(problem) for problem in problems)
        multiplier = float(rows[1].dual_value)
        where = f"multiplier {multiplier:.4g}, demand {demand} and unit {unit}"
        compare(answer(multiplier, demand, unit), (more - less) / 2, where, 2e-3)


@exercise("3.1")
def next_price(answer: Callable) -> None:
    for q, (gain, circuit, cap) in product([0.1, 0.6, 2], LINKS):
        power = peak(lambda p, q=q, gain=gain: np.log1p(gain * p) - q * p, 0, cap)
        where = f"q = {q}, gain {gain}, circuit {circuit} and cap {cap}"
        achieved = np.log1p(gain * power) / (power + circuit)
        compare(answer(q, gain, circuit, cap), achieved, where, floor=1e-7)


@exercise("3.2")
def upper_bound(answer: Callable) -> None:
    for q, surplus, least in [(2, 3, 0.5), (0, 1.2, 4), (7, 0, 0.3)]:
        # The best ratio among the pairs (R, D) that agree with what is known.
        rate, energy = np.meshgrid(np.linspace(0, 10, 20001), least * np.geomspace(1, 3, 9))
        best = (rate / energy)[rate - q * energy <= surplus + 1e-12].max()
        where = f"q = {q}, surplus {surplus} and least energy {least}"
        compare(answer(q, surplus, least), best, where, 1e-3)


@exercise("3.3")
def charnes_cooper(answer: Callable) -> None:
    for gain, circuit, cap in LINKS:
        best = highest(lambda p, g=gain, c=circuit: np.log1p(g * p) / (p + c), 0, cap)
        where = f"gain {gain}, circuit {circuit} and cap {cap}"
        compare(optimal_value(answer(gain, circuit, cap)), best, where)


@exercise("4.1")
def inner_coefficients(answer: Callable) -> None:
    point, weights = np.array([[2, 5, 0.7], [0.4, 3, 1.5]]), np.array([1, 2.5, 4])
    slopes = approx_fprime(point.ravel(), lambda x: weights @ np.log(x[:3] / x[3:]))
    where = f"rates {point[0]}, energies {point[1]} and weights {weights}"
    compare(answer(*point, weights), [slopes[:3], -slopes[3:]], where)


@exercise("4.2")
def product_ceiling(answer: Callable) -> None:
    for box, shares in product([((1, 4), (2, 3)), ((0, 2), (0.5, 6))], [(0.2, 0.7), (0.9, 0.4)]):
        point = [low + share * (high - low) for (low, high), share in zip(box, shares, strict=True)]
        # The highest mixture of the four corners that lies over the point.
        corners = np.array(list(product(*box))).T
        mixture = linprog(-corners.prod(axis=0), A_eq=[*corners, np.ones(4)], b_eq=[*point, 1])
        where = f"the point ({point[0]:g}, {point[1]:g}) in the box {box}"
        compare(answer(*point, *box), -mixture.fun, where)


@exercise("4.3")
def cost_of_fairness(answer: Callable) -> None:
    for seed, share in [(1, 0.4), (3, 0.45)]:
        scenario = cvxdas.Scenario.random(1, 2, seed, min_energy="2 uW")
        free, fair = truth.best_user_ee(scenario, 0), truth.best_user_ee(scenario, share)
        interval = answer(scenario, share)
        require(np.shape(interval) == (2,), "Return two numbers, low and high.")
        low, high = interval
        where = f"With one port, two users and the share {share}, [{low:.6g}, {high:.6g}]"
        require(low - 1e-5 <= free - fair <= high + 1e-5, f"{where} misses the true loss.")
        require(low < high, f"{where} claims to know the loss exactly.")
        require(high - low <= 1.01e-3 * (free + fair), f"{where} is wider than it need be.")


@exercise("5.1")
def slot_power(answer: Callable) -> None:
    for cost, (gain, weight, cap) in product([1, 0.1, 9, 0, -0.5], LINKS):
        best = peak(lambda p, a=weight, g=gain, c=cost: a * np.log1p(g * p) - c * p, 0, cap)
        where = f"rate weight {weight}, gain {gain}, cost {cost} and cap {cap}"
        compare(answer(weight, gain, cost, cap), best, where, floor=1e-6)


@exercise("5.2")
def best_duration(answer: Callable) -> None:
    for link in [(1, 10, 0.5), (2.5, 0.8, 0.3), (3, 1e9, 0.5)]:
        best = peak(lambda time, link=link: -truth.slot_energy(time, *link), 0.05, 50)
        compare(answer(*link), best, "rate {}, gain {:g} and circuit {}".format(*link))


@exercise("5.3")
def mended_solver(answer: Callable) -> None:
    random = np.random.default_rng(5)
    cases = [
        cvxdas.Scenario.random(
            seed=seed,
            min_energy=0,
            noise=10 ** random.uniform(-7, -4),
            max_power=10 ** random.uniform(-2, 0) * random.uniform(0.5, 1, 7),
            weights=random.uniform(1, 3, 4),
            circuit_power=random.uniform(0.2, 1, 4),
        )
        for seed in range(20)
    ]
    answer(cases[0])  # validate would count an unwritten answer as a crash.
    report = cvxdas.validate(answer, "nc-opt", cases=cases)
    require(report.ok, f"On {len(cases)} varied cases, validate says {report.summary}")


def check_variant(answer: Callable, setting: float, **change: Callable | float) -> None:
    scenario = cvxdas.Scenario.random(
        2, 2, seed=10, noise="-30 dBm", max_power=2, min_energy="20 uW", weights=[2, 1]
    )
    model = answer(cvxdas.Model(scenario), setting)
    require(isinstance(model, cvxdas.Model), "Return the model.")
    where = f"two ports, two users and the setting {setting}"
    compare(model.solve().value, truth.best_network_ee(scenario, **change), where)


@exercise("6.1")
def shared_supply(answer: Callable) -> None:
    for limit in [0.8, 1.2]:
        check_variant(answer, limit, slack=lambda power, _, most=limit: most - power.sum(axis=0))


@exercise("6.2")
def efficiency_floor(answer: Callable) -> None:
    for floor in [2, 2.8]:
        check_variant(answer, floor, slack=lambda _, user_ee, least=floor: user_ee - least)


@exercise("6.3")
def decoding_energy(answer: Callable) -> None:
    for cost in [0.02, 0.15]:
        check_variant(answer, cost, energy_per_nat=cost)
