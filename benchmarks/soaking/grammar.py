"""Random problems as the text that a user would type, from all the atoms that cvxdas reads.

In a rule, A and B stand for formulas of the rule's own shape, P and Q for ones that are mostly
positive, and X and Y for affine ones. S is a scalar, V and W are vectors, U is a mostly positive
vector, and M is a matrix. K is a number, C a positive one, and E an exponent. A letter that
occurs twice stands for the same formula.
"""

import re
from typing import Any

import numpy as np
from numpy.random import Generator

from . import plain
from .grid import Box

ENTRYWISE = [
    *["A + B", "A - B", "A + K * B", "K * A + X", "cp.multiply(A, B)", "A / P"] * 3,
    *["cp.multiply(X, Y)", "X / Y", "K / P", "A / B", "-A", "A / C", "A ** E", "P ** E"],
    *[f"cp.{name}(A)" for name in ("abs", "pos", "neg", "square", "logistic", "exp")],
    *[f"cp.{name}(P)" for name in ("log", "log1p", "sqrt", "inv_pos", "entr", "xexp")],
    *["cp.huber(A, C)", "cp.power(P, E)", "cp.rel_entr(P, Q)", "cp.kl_div(P, Q)"],
    *["cp.maximum(A, B)", "cp.minimum(A, B)", "cp.maximum(A, K)", "cp.minimum(A, K)"],
    # The forms that a rewriting or a non-convex term looks for, whatever their signs.
    *["cp.log(1 + P / Q)", "cp.log(C + A / B)", "cp.log1p(X / Y)", "cp.log(P / Q)"],
    *["cp.log(P + Q) - cp.log(Q)", "cp.log(cp.multiply(P, Q))", "cp.log(1 + C * P) / (P + C)"],
    *["cp.log(1 + C / P)", "cp.log(1 + C * P) - cp.log(1 + K * P)", "cp.log(A ** E)"],
    *["cp.multiply(P, cp.log(1 + Q / P))", "cp.multiply(X, cp.log(Y / X))"],
    *["cp.multiply(P, cp.exp(X / P) - 1)", "cp.multiply(P, (X / P) ** E)"],
    *["cp.multiply(P, cp.entr(Q / P))", "cp.multiply(X, cp.minimum(Y / X, K))"],
    *["cp.multiply(P, cp.log(Q)) - cp.multiply(P, cp.log(P))", "cp.multiply(P, cp.log(P / Q))"],
    *["1 / (C + cp.exp(A))", "cp.exp(X) / (1 + C * cp.exp(X))", "P / (1 + cp.exp(K - Q / P))"],
    *["cp.sqrt(cp.multiply(A, A))", "cp.sqrt(cp.multiply(P, Q))", "cp.sqrt(A ** 2 + B ** 2)"],
    *["(A ** 2) ** E", "(P / Q) ** E", "P ** E / Q", "A ** 2 / P", "cp.multiply(A, X) / X"],
    *["cp.multiply(P, Q) / (P + Q)", "(cp.sqrt(P) + cp.sqrt(Q)) ** 2", "1 / (1 / P + 1 / Q)"],
    *["cp.multiply(A / P, B / Q)", "1 / cp.multiply(P, Q)", "cp.multiply(A, cp.inv_pos(P))"],
]
_ALONG_AN_AXIS = ["sum({})", "mean({})", "max({})", "min({})", "prod({})", "log_sum_exp({})"]
TO_SCALAR = [
    *[f"cp.{form.format('V')}" for form in _ALONG_AN_AXIS],
    *["cp.sum(V)", "cp.sum(M)", "{vector} @ V", "V @ W", "V[0]", "M[0, 1]", "cp.sum_squares(V)"],
    *["cp.norm(V, 1)", "cp.norm(V, 2)", "cp.norm(V, 'inf')", "cp.pnorm(V, 3)", "cp.max(M)"],
    *["cp.pnorm(U, 0.5)", "cp.pnorm(U, -1)", "cp.geo_mean(U)", "cp.harmonic_mean(U)"],
    *["cp.quad_form(V, {form})", "cp.quad_over_lin(V, P)", "cp.sum_largest(V, 2)"],
    *["cp.prod(V / W)", "cp.geo_mean(V / U)", "cp.sum(V / U)", "cp.min(V / U)", "cp.max(V / U)"],
    *["cp.sum(cp.abs(cp.diff(V)))", "cp.sqrt(C + cp.sum_squares(V))"],
]
TO_VECTOR = [
    *[f"cp.{form.format(f'M, axis={axis}')}" for form in _ALONG_AN_AXIS for axis in (0, 1)],
    *["cp.norm(M, 2, axis=0)", "cp.norm(M, 1, axis=1)", "M[0]", "M @ V", "V @ M", "M.T[1]"],
    *["{matrix} @ V", "cp.multiply({vector}, V)", "V + {vector}", "V / S", "S * V", "V + S"] * 2,
    *["cp.cumsum(V)", "V[::-1]", "cp.hstack([S, T])", "cp.hstack([S, T])"],
]
TO_MATRIX = ["cp.vstack([V, W])", "cp.vstack([V, W])", "M.T", "{matrix} @ M", "M / S"]
# Formulas of Parameters alone. Some atoms hold theirs apart from their arguments.
OF_PARAMETERS = [
    *["K * K", "K / C", "cp.exp(K)", "cp.sqrt(C)", "cp.power(2.0, K)", "cp.huber(1.5, C)"],
    *["cp.power(C, K)", "cp.sum(cp.gmatmul({matrix}, np.array([1.2, 0.7])))", "cp.abs(K) - C"],
]
EXPONENTS = [-2, -1, -0.5, 0.25, 0.5, 0.5, 1.5, 2, 2, 2.0, 2.5, 3, 4, 4.0, 6]
SCALAR, VECTOR, MATRIX = (), (2,), (2, 2)
_SHAPES = dict.fromkeys("ST", SCALAR) | dict.fromkeys("UVW", VECTOR) | {"M": MATRIX}
_LAYOUTS = [[SCALAR]] * 3 + [[SCALAR] * 2] * 4 + [[VECTOR]] * 2
_LAYOUTS += [[SCALAR] * 3, [VECTOR, SCALAR], [VECTOR, SCALAR], [MATRIX]]


class Text:
    """A random problem.

    Attributes:
        variables: The shape of each, and the arguments of its `cp.Variable`.
        parameters: The arguments of each `cp.Parameter`, and its first and second value.
        units, scale: What a variable, and the objective, is multiplied by in CVXPY.
        defined: The formula that the variable t is held equal to, if there is one.
    """

    def __init__(self, random: Generator, parameter_share: float = 0) -> None:
        self._random, self._parameter_share = random, parameter_share
        self.variables: dict[str, tuple[tuple[int, ...], str]] = {}
        self.parameters: dict[str, tuple[str, Any, Any]] = {}
        self.constraints: list[str] = []
        self._ranges: list[tuple[float, float, bool]] = []
        self.units: dict[str, float] = {}
        self._has_units, self.defined = self._chance(0.15), ""
        self.scale = 10.0 ** int(random.integers(-9, 10)) if self._has_units else 1
        self._declare_all()
        self.box = Box(*map(np.array, zip(*self._ranges, strict=True)))
        corners = random.integers(0, 2, (len(self._ranges), 24))
        shares = np.hstack([corners, random.random((len(corners), 40))])
        self._samples = self.names_at(self.box.at(shares, 5))
        self._pose()

    def _declare_all(self) -> None:
        for name, shape in zip("xyz", self._pick(_LAYOUTS), strict=False):
            self._declare(name, shape)
        if len(self._ranges) < 4 and self._chance(0.2):
            binary = self._chance(0.75)
            self.variables["b"] = SCALAR, "boolean=True" if binary else "integer=True"
            self._ranges.append((0, 1, True) if binary else (-2, 2, True))
            self.constraints += [] if binary else ["b >= -2", "b <= 2"]

    def _pose(self) -> None:
        self.sense = self._pick([1, -1])
        self.objective = self._formula(SCALAR, self._pick([1, 1, 2, 2, 2, 3]))
        if self._chance(0.05):
            self.defined, self.objective = self.objective, f"(t + {self._affine(SCALAR)})"
            self.constraints.append(f"t == {self.defined}")
        for depth, chance in [(0, 0.2), (self._pick([1, 1, 2]), 0.4)]:
            self.constraints += [self._limit(depth)] if self._chance(chance) else []
        if self._chance(self._parameter_share / 5):
            sides = self._filled("P, Q, X", SCALAR, 1)
            alpha = self._constant(lambda: int(self._random.integers(10, 90)) / 100, "nonneg=True")
            self.constraints.append(f"cp.PowCone3D({sides}, {alpha})")

    def names_at(self, points: np.ndarray) -> dict[str, Any]:
        """What each name means in NumPy, at points that have a row for each coordinate."""
        names, first = dict(plain.NAMES), 0
        for name, (shape, _) in self.variables.items():
            size = int(np.prod(shape))
            names[name] = plain.Batch(points[first : first + size].reshape(*shape, -1))
            first += size
        return names | {name: plain.constant(p[2]) for name, p in self.parameters.items()}

    def _chance(self, share: float) -> bool:
        return bool(self._random.random() < share)

    def _pick(self, choices: Any) -> Any:
        return choices[self._random.integers(len(choices))]

    def _declare(self, name: str, shape: tuple[int, ...], positive: float = 0) -> None:
        width = self._pick([0.5, 1, 2, 3, 4])
        low = self._pick([0, 0, 0.25, 0.5, 1, -width, -width - 0.5, -width / 2, -width / 4])
        low = self._pick([0, 0, 0.25]) if self._chance(positive) else low
        low, high = low if self._chance(0.95) else -np.inf, low + width
        high = high if self._chance(0.88) else np.inf
        ends = [self._moving(end) if np.isfinite(end) else None for end in (low, high)]
        declared, unit = "", ""
        if self._has_units:
            self.units[name] = 10.0 ** int(self._random.integers(-9, 10))
            unit = f" * {self.units[name]:g}"
        if any(ends) and self._chance(0.5):
            declared = f"bounds=[{ends[0] and ends[0] + unit}, {ends[1] and ends[1] + unit}]"
        else:
            if low == 0 and self._chance(0.7):
                declared, ends[0] = "nonneg=True", None
            pairs = zip((">=", "<="), ends, strict=True)
            self.constraints += [f"{name} {sign} {end}" for sign, end in pairs if end]
        if high == np.inf and self._chance(0.4):
            self.constraints.append(f"{name} <= 1e4")  # The grid treats so loose a cap as open.
        self.variables[name] = shape, declared
        self._ranges += [(low, high, False)] * int(np.prod(shape))

    def _moving(self, end: float) -> str:
        """An end of a range, which a Parameter may have had elsewhere before."""
        if not self._chance(self._parameter_share / 2):
            return str(end)
        name, halved = f"a{len(self.parameters)}", self._chance(0.4)
        self.parameters[name] = "", end + self._pick([-0.2, 0.2]), end
        return f"cp.minimum({name}, {name} + {name} * {name})" if halved else name

    def _constant(self, draw: Any, declared: str = "") -> str:
        value = draw()
        if self._chance(self._parameter_share):
            name = f"a{len(self.parameters)}"
            self.parameters[name] = declared, draw(), value
            self._samples[name] = plain.constant(value)
            return name
        return f"np.array({value.tolist()})" if np.ndim(value) else f"({value})"

    def _numbers(self, *shape: int) -> Any:
        choices = [-3, -2, -1, -0.5, 0.3, 0.5, 1, 1, 1.5, 2, 3] + [0] * bool(self._parameter_share)
        return self._random.choice(choices, shape) if shape else float(self._pick(choices))

    def _form(self) -> np.ndarray:
        half = self._numbers(2, 2)
        return half + half.T if self._chance(0.5) else half @ half.T

    def _formula(self, shape: tuple[int, ...], depth: int) -> str:
        if depth <= 0:
            return self._affine(shape)
        reshaping = {SCALAR: TO_SCALAR, VECTOR: TO_VECTOR, MATRIX: TO_MATRIX}[shape]
        has_axes = any(own for own, _ in self.variables.values())
        share = (0.7 if has_axes else 0.12) if shape == SCALAR else 0.3
        rule = self._pick(reshaping if self._chance(share) else ENTRYWISE)
        return f"({self._filled(rule, shape, depth)})"

    def _filled(self, rule: str, shape: tuple[int, ...], depth: int) -> str:
        chosen: dict[str, str] = {}

        def fill(found: re.Match[str]) -> str:
            if found[0] not in chosen or found[0] in "CK":
                chosen[found[0]] = self._meaning(found[0], shape, depth)
                # A divisor such as x − x is no problem that anyone means.
                while f"/ {found[0]}" in rule and not self._sampled(chosen[found[0]]).any():
                    chosen[found[0]] = self._meaning(found[0], shape, depth)
            return chosen[found[0]]

        return re.sub(r"\{\w+\}|(?<![.\w])[A-Z]\b", fill, rule)

    def _meaning(self, letter: str, shape: tuple[int, ...], depth: int) -> str:
        if letter == "K" and depth and self._chance(self._parameter_share / 2):
            return f"({self._filled(self._pick(OF_PARAMETERS), SCALAR, 0)})"
        if letter == "E" and self._chance(0.7):
            return f"({self._pick(EXPONENTS)})"
        constants = {
            "K": (self._numbers, ""),
            "C": (lambda: self._pick([0.2, 0.5, 1.0, 2.0, 5.0]), "nonneg=True"),
            "E": (lambda: self._pick(EXPONENTS), ""),
            "{vector}": (lambda: self._numbers(2), ""),
            "{matrix}": (lambda: self._numbers(2, 2), ""),
            "{form}": (self._form, "symmetric=True"),
        }
        if letter in constants:
            return self._constant(*constants[letter])
        depth = 0 if letter in "XY" else depth - self._pick([1, 1, 2])
        text = self._formula(_SHAPES.get(letter, shape), depth)
        if letter in "PQU" and self._chance(0.85):
            least = self._sampled(text).min()
            if least < 0 or (least == 0 and self._chance(0.6)):
                return f"({text} + {np.ceil(-least) + self._pick([0, 0.5, 1, 1])})"
        return text

    def _affine(self, shape: tuple[int, ...]) -> str:
        text = self._leaf(shape)
        if self._chance(0.25):
            text = f"({self._constant(self._numbers)} * {text})"
        if self._chance(0.4):
            other = self._leaf(shape) if self._chance(0.4) else self._constant(self._numbers)
            text = f"({text} {self._pick('+-')} {other})"
        return text

    def _leaf(self, shape: tuple[int, ...]) -> str:
        name = self._pick(list(self.variables))
        own = self.variables[name][0]
        if len(own) >= len(shape):
            index = ", ".join(self._pick("01") for _ in range(len(own) - len(shape)))
            return f"{name}[{index}]" if index else name
        stack = "hstack" if shape == VECTOR else "vstack"
        return f"cp.{stack}([{self._affine(shape[1:])}, {self._affine(shape[1:])}])"

    def _sampled(self, text: str) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.ravel(plain.numbers_of(eval(text, self._samples)))
        return values[abs(values) < 1e6] if (abs(values) < 1e6).any() else np.ones(1)

    def _limit(self, depth: int) -> str:
        """A constraint that mostly cuts off part of the box, and now and then all of it."""
        text = self._formula(VECTOR if self._chance(0.15) else SCALAR, depth)
        if self._chance(0.2):
            return f"{text} {self._pick(['<=', '>='])} {self._formula(SCALAR, depth - 1)}"
        return self._cut(text, self._pick(["<=", ">="]))

    def _cut(self, text: str, sign: str) -> str:
        values, side = self._sampled(text), 1 if sign == "<=" else -1
        limit = side * np.quantile(side * values, self._random.uniform(0.2, 0.9))
        if self._chance(0.06):
            limit = side * ((side * values).min() - 0.5)
        # The odd digits keep a limit from touching a plateau, where rounding would decide.
        return f"{text} {sign} {self._moving(round(limit + 0.0013, 4))}"
