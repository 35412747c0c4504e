"""Random formulas, of the kinds that papers print and of kinds that only look like them."""

import cvxpy as cp
import numpy as np

SIZE = 3


class Formulas:
    """Draws vector expressions in x, y, t (vectors), u (a scalar), a matrix and a Parameter."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.vectors = [cp.Variable(SIZE, name=name) for name in "xyt"]
        self.scalar, self.matrix = cp.Variable(name="u"), cp.Variable((2, SIZE), name="s")
        self.variables = [*self.vectors, self.scalar, self.matrix]
        self.parameter = cp.Parameter(SIZE, name="p", value=self.rng.uniform(0.5, 2, SIZE))

    def pick(self, *options):
        return options[self.rng.integers(len(options))]()

    def place(self, negative=0.0):
        """Put a random point into the variables, of which that share is negative."""
        for variable in self.variables:
            sign = -1 if self.rng.random() < negative else 1
            variable.value = sign * self.rng.uniform(0.3, 2, variable.shape)

    def constant(self):
        return self.pick(
            lambda: self.rng.uniform(0.5, 2),
            lambda: self.rng.uniform(0.5, 2, SIZE),
            lambda: self.parameter,
        )

    def affine(self):
        vector = self.vectors[self.rng.integers(3)]
        return self.pick(
            *[lambda: vector] * 4,
            lambda: vector[::-1],
            lambda: vector + self.constant(),
            lambda: cp.multiply(self.constant(), vector),
            lambda: self.scalar * np.ones(SIZE),
            lambda: self.matrix[1],
            lambda: cp.sum(cp.multiply(self.rng.random((2, SIZE)), self.matrix), axis=0),
        )

    def times(self, one, other):
        return self.pick(
            lambda: cp.multiply(one, other),
            lambda: cp.multiply(other, one),
            lambda: cp.hstack([one[k] * other[k] for k in range(SIZE)]),
        )

    def over(self, one, other):
        return self.pick(
            lambda: one / other,
            lambda: one / other,
            lambda: cp.multiply(one, 1 / other),
            lambda: cp.multiply(cp.inv_pos(other), one),
            lambda: cp.hstack([one[k] / other[k] for k in range(SIZE)]),
        )

    def moved(self, part):
        """The part, through steps that only scale it, move its entries or add them up."""
        return self.pick(
            *[lambda: part] * 3,
            lambda: cp.multiply(self.constant(), part),
            lambda: part / self.constant(),
            lambda: -(-2 * part),
            lambda: part[[2, 0, 0]],
            lambda: self.rng.random((SIZE, SIZE)) @ part,
            lambda: part @ np.triu(np.ones((SIZE, SIZE))),
            lambda: cp.sum(cp.vstack([part, part[::-1]]).T, axis=1),
            lambda: cp.reshape(cp.vstack([part, 2 * part]), (SIZE, 2), order="F")[:, 1],
            lambda: part + cp.sum(part),
            lambda: cp.diag(part) @ np.ones(SIZE),
            lambda: cp.diag(cp.vstack([part, 2 * part, cp.conj(part)])),
        )

    def function(self, part):
        return self.pick(
            lambda: cp.log(1 + part),
            lambda: cp.log1p(part),
            lambda: cp.log(part),
            lambda: cp.exp(part) - 1,
            lambda: cp.minimum(part, 1),
            lambda: cp.maximum(part, 1),
            lambda: part ** self.rng.choice([2, 3, 4, 0.5, 1.5, -1, -2]),
        )

    def perspective(self, honest=True):
        """t·f(x/t), or with `honest` off a formula with two times that may differ."""
        time = self.affine()
        inside = self.over(self.affine(), time if honest else self.affine())
        return self.times(time, self.function(cp.multiply(self.constant(), inside)))

    def respelled(self):
        """A formula that has a curvature only once a norm, a multiple or a logarithm is seen."""
        one, other, time = self.affine(), self.affine(), self.affine()
        order = self.rng.choice([2, 0.5, -1, 3])
        powers = cp.multiply(self.constant(), one**order) + other**order
        twin = self.pick(lambda: 2 * time, lambda: time + time, lambda: time + 1, lambda: other)
        return self.pick(
            lambda: powers ** (self.rng.choice([1, 0.5, -1]) / order),
            lambda: cp.sqrt(cp.sum_squares(one) / 3 + other**2 + self.constant()),
            lambda: self.over(
                self.times(one, other), 2 * one + self.pick(lambda: other, self.affine)
            ),
            lambda: self.times(time, self.function(self.over(one, twin))),
            lambda: self.times(time, cp.log(one) - self.rng.choice([1, 1, 2]) * cp.log(twin)),
            lambda: self.times(time, cp.entr(self.over(one, time))),
            lambda: cp.log(self.over(self.constant(), self.times(one, other))),
        )

    def anything(self, depth=2):
        if depth == 0:
            return self.affine()
        part, other = self.anything(depth - 1), self.anything(self.rng.integers(depth))
        return self.moved(
            self.pick(
                self.perspective,
                self.perspective,
                lambda: self.perspective(honest=False),
                lambda: self.function(part),
                lambda: self.function(part),
                lambda: self.times(part, other),
                lambda: self.over(part, other),
                lambda: part + other,
                lambda: part - other,
            )
        )

    def rate(self):
        time = self.affine()
        return self.times(time, cp.log(1 + self.over(self.affine(), time)))

    def energy(self):
        time = self.affine()
        return self.pick(
            self.affine,
            lambda: self.times(time, cp.exp(self.over(self.affine(), time)) - 1),
            lambda: self.over(self.vectors[0] ** 3, self.vectors[2] ** 2) + time,
        )

    def objective(self):
        """One of the objectives that must always be read."""
        rate, energy, weights = self.moved(self.rate()), self.energy(), self.rng.random(SIZE)
        gain, cost = self.over(rate, energy + 1), self.over(energy + 1, rate)
        return self.pick(
            lambda: cp.Maximize(3 * cp.sum(rate) / (weights @ energy + 1)),
            lambda: cp.Maximize(weights @ gain / np.log(2)),
            lambda: cp.Maximize(sum(gain) - cp.sum(self.energy())),
            lambda: cp.Maximize(cp.min(gain) * 2),
            lambda: cp.Maximize(cp.max(gain)),
            lambda: cp.Minimize(cp.sum(energy) / cp.sum(rate)),
            lambda: cp.Minimize(cost @ weights),
            lambda: cp.Minimize(cp.max(cost)),
            lambda: cp.Minimize(cp.sum(weights / rate) + cp.sum(energy)),
        )
