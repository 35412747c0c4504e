"""The method of multipliers, for problems with thousands of variables.

Each step is one of L-BFGS, preconditioned by the sparse part of the Hessian. Each inequality also
has a barrier that fades. Without those two, a chain of constraints such as a trajectory's would
need a step for each of its links.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse

from cvxdas.fractional.methods.local.scaled import Scaled, least_change
from cvxdas.outcome import Array

_FIRST_PENALTY, _PENALTY_GROWTH, _LAST_PENALTY = 10.0, 4.0, 1e10
_FIRST_BARRIER, _BARRIER_FADING, _LAST_BARRIER = 0.1, 0.25, 1e-12
# The multipliers are updated after at most so many steps.
_STEPS_PER_ROUND = 15
_LEAST_DAMPING, _SUFFICIENT_DECREASE = 1e-9, 1e-4


def augmented_lagrangian(
    problem: Scaled, steps: int, stop: Callable[[], bool]
) -> tuple[Array, Array]:
    """The last point and its multipliers."""
    method, last_violation = _Lagrangian(problem), np.inf
    for _ in range(2 * steps // _STEPS_PER_ROUND):
        method.pairs.clear()
        solved = any(stop() or method.step() for _ in range(_STEPS_PER_ROUND))
        values = problem.values(method.z)
        method.multipliers, violation = method.prices(values), problem.violation(values)
        gain = problem.possible_gain(method.z, method.multipliers / method.weight)
        idle = np.abs(method.multipliers * values[1:]).sum() / method.weight
        if stop() or max(violation, idle, gain / 10) < 1e-7:
            break
        if solved and violation > max(last_violation / 4, 1e-9):
            method.penalty = min(_PENALTY_GROWTH * method.penalty, _LAST_PENALTY)
        method.barrier = max(method.barrier * (_BARRIER_FADING if solved else 0.6), _LAST_BARRIER)
        last_violation = violation
    return method.z, method.multipliers / method.weight


class _Lagrangian:
    """The augmented Lagrangian, with each inequality's slack at its best value under the barrier.

    Attributes:
        pairs: The last steps, each with the change of the gradient that it made.
    """

    def __init__(self, problem: Scaled) -> None:
        self.problem, self.z = problem, problem.start
        self.multipliers = np.zeros(len(problem.equal))
        self.penalty, self.barrier = _FIRST_PENALTY, _FIRST_BARRIER
        self.pairs: list[tuple[Array, Array]] = []
        # A gradient of length 1 would give each of many variables little pull.
        self.weight, self._damping = np.sqrt(len(self.z)), 10.0

    def prices(self, values: Array) -> Array:
        """The multipliers that these residuals ask for."""
        moved, product = self.multipliers - self.penalty * values[1:], self.penalty * self.barrier
        larger = (np.abs(moved) + np.sqrt(moved**2 + 4 * product)) / 2
        return np.where(self.problem.equal, moved, np.where(moved > 0, larger, product / larger))

    def cost(self, values: Array) -> float:
        prices = self.prices(values)
        barrier = self.barrier * np.log(prices[~self.problem.equal]).sum()
        return float(prices @ prices / (2 * self.penalty) + barrier - self.weight * values[0])

    def step(self) -> bool:
        """Take one step, and say whether the cost has all but stopped falling."""
        problem, z = self.problem, self.z
        values, jacobian = problem.linearised(z)
        pull, cost = np.append(self.weight, self.prices(values)) @ jacobian, self.cost(values)
        move = self._direction(values, jacobian, pull)
        for halvings in range(25):
            moved = np.clip(z + move / 2**halvings, problem.low, problem.high)
            gain = cost - self.cost(problem.values(moved))
            if gain > _SUFFICIENT_DECREASE * abs(pull @ (moved - z)):
                break
        else:
            self._damping, was_plain = min(10 * self._damping, 1e6), not self.pairs
            self.pairs.clear()
            return was_plain
        self._damping = max(self._damping * (0.3 if halvings < 2 else 2), _LEAST_DAMPING)
        values, jacobian = problem.linearised(moved)
        change = pull - np.append(self.weight, self.prices(values)) @ jacobian
        self.pairs = [*self.pairs, (moved - z, change)] if halvings < 2 else []
        self.z = moved
        return halvings < 2 and gain <= max(self.barrier, 1e-11 * abs(cost))

    def _direction(self, values: Array, jacobian: sparse.csr_array, pull: Array) -> Array:
        """The two loops of L-BFGS, over the variables that no limit holds."""
        problem, z, prices = self.problem, self.z, self.prices(values)
        free = np.flatnonzero(np.where(pull > 0, problem.high - z, z - problem.low) > 1e-9)
        pairs = [(s[free], y[free]) for s, y in self.pairs]
        pairs = [(s, y) for s, y in pairs if s @ y > 1e-8 * np.linalg.norm(s) * np.linalg.norm(y)]
        wanted, shares = pull[free], []
        for s, y in reversed(pairs):
            shares.append(s @ wanted / (s @ y))
            wanted = wanted - shares[-1] * y
        matrix = problem.curvature(z, -np.append(self.weight, prices))[free][:, free]
        matrix += self._damping * sparse.eye_array(len(free))
        softness = 1 / self.penalty + np.where(problem.equal, 0, self.barrier / prices**2)
        step = least_change(matrix, jacobian[1:][:, free], softness, wanted, 0 * softness)
        for (s, y), share in zip(pairs, reversed(shares), strict=True):
            step += (share - y @ step / (s @ y)) * s
        move = np.zeros(len(z))
        move[free] = step
        return move
