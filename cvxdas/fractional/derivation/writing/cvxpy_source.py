"""Formulas as CVXPY source, and the small functions that keep each cone's entries near 1."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import reduce

import sympy as sp

from cvxdas.fractional.derivation.indexing import symbolic
from cvxdas.fractional.derivation.indexing.atoms import written_out
from cvxdas.fractional.derivation.indexing.legend import Array, Legend
from cvxdas.fractional.derivation.indexing.symbolic import (
    ArrayOver,
    Condition,
    Expr,
    Over,
    Statement,
)
from cvxdas.fractional.derivation.writing.layout import Slice, is_negative, unnested
from cvxdas.fractional.derivation.writing.python import Python

HELPERS = {
    "size": '''def size(*parts):
    """How large some expressions are at the variables' present values."""
    values = [np.abs(getattr(part, "value", part)).max() for part in parts]
    return float(max(filter(np.isfinite, values), default=0) or 1)''',
    "variable": '''def variable(unit, shape=(), **declared):
    """A variable in units of its typical size, at which it starts."""
    x = cp.Variable(shape, **declared)
    x.value = np.eye(*shape) if declared.keys() - {"nonneg", "complex"} else np.ones(shape)
    return cp.multiply(unit, x)''',
    "at_most": """def at_most(small, large):
    return small / size(small, large) <= large / size(small, large)""",
    "equal": """def equal(left, right):
    return left / size(left, right) == right / size(left, right)""",
    "semidefinite": """def semidefinite(X):
    return X / size(X) >> 0""",
    "log": """def log(x):
    return cp.log(x / size(x)) + np.log(size(x))""",
    "exp": """def exp(x):
    return np.exp(x.value) * cp.exp(x - x.value)""",
    "power": """def power(x, p):
    return size(x) ** p * cp.power(x / size(x), p)""",
    "modulus": """def modulus(x):
    return size(x) * cp.abs(x / size(x))""",
    "norm": """def norm(x, p):
    return size(x) * cp.pnorm(x / size(x), p)""",
    "quad_over_lin": """def quad_over_lin(x, y):
    return size(x) ** 2 / size(y) * cp.quad_over_lin(x / size(x), y / size(y))""",
    "log_det": """def log_det(X):
    return cp.log_det(X / size(X)) + X.shape[0] * np.log(size(X))""",
    "rel_entr": '''def rel_entr(x, y):
    """x ln(x/y), which is convex."""
    return size(x) * cp.rel_entr(x / size(x), y / size(y)) + np.log(size(x) / size(y)) * x''',
    "exp_perspective": '''def exp_perspective(x, y):
    """A variable that is at least y exp(x/y), which is convex."""
    z = variable(size(y) * np.exp(getattr(x, "value", x) / size(y)))
    constraints.append(at_most(rel_entr(y, z), -x))
    return z''',
    "monomial": '''def monomial(bases, powers):
    """A product of powers. If it is convex, a variable that is at least the product."""
    unit = np.prod([size(x) ** p for x, p in zip(bases, powers)])
    bases, rest = [x / size(x) for x in bases], 1 - sum(powers)
    if min(powers) > 0:
        return unit * cp.geo_mean(cp.hstack([*bases, 1]), [*powers, max(rest, 0)])
    z, top = variable(1), int(powers[0] > 0)
    weights = [1, *(-p for p in powers[top:]), max(-rest, 0)]
    mean = cp.geo_mean(cp.hstack([z, *bases[top:], 1]), weights)
    constraints.append(mean >= (bases[0] if top else 1))
    return unit * z''',
    "determinant_root": '''def determinant_root(X):
    """At most det(X)^(1/n), which is concave, by way of a triangular factor."""
    n = X.shape[0]
    factor = cp.multiply(np.tri(n), variable(1, (n, n)))
    diagonal = cp.diag(factor)
    constraints.append(cp.bmat([[X / size(X), factor], [factor.T, cp.diag(diagonal)]]) >> 0)
    return size(X) * cp.geo_mean(diagonal)''',
    "leading": '''def leading(W):
    """The w for which the outer product is nearest to W. It solves the problem if W has rank 1."""
    values, vectors = np.linalg.eigh(np.atleast_2d(W))
    return np.sqrt(values[-1]) * vectors[:, -1] * np.exp(-1j * np.angle(vectors[-1, -1]))''',
}
"""The source of each function that a script may need."""

STRUCTURES = "hermitian", "PSD", "NSD", "symmetric"
_OWN = "value q N D step ratio point problem objective constraints"


class CvxpySource(Python):
    """Scalar CVXPY, with Python's loops. Plain linear sums are written with slices."""

    taken = Python.taken | HELPERS.keys() | {*_OWN.split()}

    def __init__(self, legend: Legend) -> None:
        super().__init__(legend)
        self._numpy = Python(legend)
        self._numpy.taken = self.taken
        self._variables = [s for s, array in legend.arrays.items() if array.role == "variable"]

    def numpy(self, formula: Expr) -> str:
        return self._numpy.doprint(formula)

    def loops(self, statement: Statement) -> str:
        """What follows an expression in a comprehension over the statement's indices."""
        loops = [f" {self.loop(index, *ends)}" for index, ends in statement.ranges.items()]
        return "".join(loops) + self._filter(statement.condition)

    def _filter(self, condition: Expr) -> str:
        return "" if condition == 1 else f" if {self.conditions(condition)}"

    def _print_Indexed(self, entry: Expr) -> str:
        return self._entry(entry.base.label, list(map(self._print, entry.indices)))

    def _entry(self, symbol: sp.Symbol, indices: list[str]) -> str:
        name = self.name(symbol)
        if is_list_of_matrices(self.legend.arrays[symbol]):
            name = f"{name}[{indices.pop(0)}]"
        return name if {*indices} == {":"} else f"{name}[{', '.join(indices)}]"

    def _print_Mul(self, product: Expr) -> str:
        inverses = [
            f for f in product.args if f.is_Pow and is_negative(f.exp) and f.has(*self._variables)
        ]
        # CVXPY divides only by constants, so these stay powers.
        return super()._print_Mul(
            product.xreplace({f: sp.Function("power")(*f.args) for f in inverses})
        )

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        if not power.has(*self._variables):
            return super()._print_Pow(power)
        # CVXPY takes a negative base only for some of the even powers.
        base = symbolic.absolute(power.base) if power.exp.is_even and power.exp > 4 else power.base
        return f"power({self._print(base)}, {self._print(power.exp)})"

    def function(self, node: Expr) -> str:
        name, parts = type(node).__name__, list(map(self._print, node.args))
        if name in ("stack", "hstack", "vstack"):
            return f"cp.{name[:-5] or 'h'}stack([{', '.join(parts)}])"
        if name == "matmul":
            return f"({super(Python, self).function(node)})"
        if name in ("norm", "quad_over_lin", "log_sum_exp", "geo_mean"):
            parts[0] = self._vector(node.args[0])
        if name == "quad_over_lin" and _is_scalar(node.args[0]):
            parts[0] = f"cp.hstack([{parts[0]}])"  # CVXPY fails on a complex scalar here.
        if isinstance(node, Condition):
            return f"int({self.condition(node)})"
        if name == "cases":
            return f"({parts[1]} if {self.conditions(node.args[0])} else {parts[2]})"
        if not node.has(*self._variables):
            with suppress(NotImplementedError):
                return self.numpy(written_out(node, lambda _: True, fully=True))
        if name == "monomial":
            parts = [
                f"[{', '.join(half)}]"
                for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :])
            ]
        if name == "entr":
            return f"(-rel_entr({parts[0]}, 1))"
        name = {"abs": "modulus"}.get(name, name)
        return f"{'' if name in HELPERS else 'cp.'}{name}({', '.join(parts)})"

    def _terms(self, spans: list[tuple[Expr, ...]], body: Expr) -> str:
        loops = (f" {self.loop(*span[:3])}{self._filter(span[3])}" for span in spans)
        return self._print(body) + "".join(loops)

    def _vector(self, array: Expr) -> str:
        """All entries of an array in one vector."""
        if array.func == symbolic.Stack:
            return f"cp.hstack([{', '.join(map(self._vector, array.args))}])"
        if isinstance(array, ArrayOver) and isinstance(array.body, ArrayOver):
            part = self.sliced(array)
            return (
                f'cp.vec({self.slice(part)}, "C")'
                if part
                else f"cp.hstack([{self._terms(*unnested(array))}])"
            )
        return self._print(array)

    def _print_Over(self, over: Over) -> str:
        if isinstance(over, ArrayOver):
            if part := self.sliced(over):
                return (
                    self.slice(part)
                    if part.symbol
                    else f"{self._print(part.scale)}*np.eye({over.last + 1})"
                )
            kind = "vstack" if isinstance(over.body, ArrayOver) else "hstack"
            return f"cp.{kind}([{self._terms([over.args[1:]], over.body)}])"
        if not isinstance(over, symbolic.SumOver):
            return f"cp.{over.signs[self.style]}(cp.hstack([{self._terms(*unnested(over))}]))"
        spans, body = unnested(over)
        parts = [
            self.sliced(reduce(lambda b, span: ArrayOver(b, *span), spans[::-1], f))
            for f in sp.Mul.make_args(body)
        ]
        if len(parts) > 2 or not all(part and part.symbol for part in parts):
            return f"sum({self._terms([over.args[1:]], over.body)})"
        texts = [self.slice(part) for part in parts if part]
        if len(texts) == 1:
            return f"{'cp' if body.has(*self._variables) else 'np'}.sum({texts[0]})"
        return f"cp.sum(cp.multiply({', '.join(texts)}))" if spans[1:] else f"({' @ '.join(texts)})"

    def sliced(self, over: Over) -> Slice | None:
        part = super().sliced(over)
        is_list = part and part.symbol and is_list_of_matrices(self.legend.arrays[part.symbol])
        return None if part and is_list and part.indices[0] is None else part

    def slice(self, part: Slice) -> str:
        text = self._entry(
            part.symbol, [":" if at is None else self._print(at) for at in part.indices]
        )
        text += ".conj()" * part.is_conjugate + ".T" * part.is_turned
        return text if part.scale == 1 else f"(({self._print(part.scale)})*{text})"


def _is_scalar(array: Expr) -> bool:
    return not isinstance(array, ArrayOver) and array.func != symbolic.Stack


def is_list_of_matrices(array: Array) -> bool:
    """Whether it is several variables that must each stay a matrix of its own."""
    return len(array.leaves) > 1 and any(array.leaves[0].attributes[name] for name in STRUCTURES)


def helpers_for(body: str) -> list[str]:
    """The functions that the body calls, and those that they call."""
    used: list[str] = []
    for name, source in reversed(HELPERS.items()):
        if re.search(rf"(?<![\w.]){name}\(", "\n".join([body, *used])):
            used.insert(0, source)
    return used
