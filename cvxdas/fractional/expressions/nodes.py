"""Small jobs on the nodes of a CVXPY expression: comparing, flattening, picking and replacing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.atoms.even_power import EvenPower
from cvxdas.conic.exactness import is_even
from cvxdas.conic.internals import INDEXING, AddExpression, GeoMean, Pnorm, Power
from cvxdas.conic.preparation import with_arguments
from cvxdas.fractional.expressions.tape import value_of


def same(one: Any, other: Any) -> bool:
    """Whether two expressions are built alike from the same variables and equal numbers."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(same, one, other))
    if isinstance(one, cp.Constant):
        return same(one.value, other.value)
    if isinstance(one, cp.Expression):
        alike = bool(one.args) and one.shape == other.shape and same(one.args, other.args)
        return alike and same(_data(one), _data(other))
    if sparse.issparse(one):
        return one.shape == other.shape and (one != other).nnz == 0
    return bool(one == other if type(one) is slice else np.array_equal(one, other))


def fingerprint(node: cp.Expression) -> int:
    """A hash that is equal for expressions that are the `same`."""
    if isinstance(node, cp.Constant):
        return hash((node.shape, complex(abs(node.value).max()) if node.size else 0))
    if not node.args:
        return hash(node.id)
    # The first few terms tell long sums apart, and a shared sum then costs the same at any length.
    place = str(node.key) if isinstance(node, INDEXING) and node.size == 1 else None
    return hash((type(node), node.shape, place, *map(fingerprint, node.args[:4])))


def _data(node: Any) -> Any:
    """All that defines a node but its arguments. CVXPY's own list leaves some of it out."""
    if isinstance(node, cp.perspective):
        return [node.f, node.f_recession]
    if isinstance(node, GeoMean | Pnorm):
        return [node.get_data(), getattr(node, "original_p", node.p)]
    # A support function keeps its set in `_parent`.
    return [node.get_data(), id(getattr(node, "_parent", None))]


def flat(expression: cp.Expression) -> cp.Expression:
    """The entries as a vector, in C order."""
    if expression.ndim == 1:
        return expression
    return cp.reshape(expression, (expression.size,), order="C")


def shaped(vector: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    """The inverse of `flat`."""
    return vector if vector.shape == shape else cp.reshape(vector, shape, order="C")


def picked(expression: cp.Expression, index: Any) -> cp.Expression:
    """The entries at these flat indices, as a vector."""
    if np.array_equal(index, np.arange(expression.size)):
        return flat(expression)
    if expression.size == 1:
        return cp.promote(shaped(expression, ()), (len(index),))
    if (np.diff(index) == 1).all():
        return flat(expression)[int(index[0]) : int(index[-1]) + 1]
    return flat(expression)[np.asarray(index)]


def total_of(parts: Sequence[cp.Expression]) -> cp.Expression:
    """The sum of parts of one shape. Python's `sum` would take time quadratic in their number."""
    return parts[0] if len(parts) == 1 else AddExpression(parts)


def added(parts: list[tuple[cp.Expression, Any]], size: int) -> cp.Expression:
    """The vector to whose rows each part adds its entries."""
    placed = []
    for part, rows in parts:
        if np.array_equal(rows, np.arange(size)):
            placed.append(part)
        elif size == 1:
            placed.append(flat(cp.sum(part)))
        else:
            entries = np.ones(len(rows)), (rows, np.arange(len(rows)))
            placed.append(cp.Constant(sparse.csc_array(entries, shape=(size, len(rows)))) @ part)
    return total_of(placed) if placed else cp.Constant(np.zeros(size))


def exponent_of(node: cp.Expression) -> float | None:
    """p, if the node is a power with a fixed exponent."""
    if isinstance(node, Power) and not node.p.parameters():
        return float(node.p.value)
    return None


def raised(base: cp.Expression, exponent: float) -> cp.Expression:
    """A power. An even whole one takes any base, and any other only one that is at least 0."""
    if is_even(exponent) and not np.log2(exponent).is_integer():
        return EvenPower(base, int(exponent))
    whole = float(exponent).is_integer()  # CVXPY lets x be negative in x**2, but not in x**2.0.
    return base if exponent == 1 else cp.power(base, int(exponent) if whole else exponent)


def root(number: cp.Expression, order: float) -> cp.Expression:
    """A root of a positive constant. `cp.power` would round the exponent."""
    return cp.exp(cp.log(number) / order)


def parents_first(parts: Iterable[Any]) -> Iterator[Any]:
    """Each node once, from the outside in and from the left. `arguments_first` goes outward."""
    seen, waiting = set(), list(parts)[::-1]
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            yield node
            waiting += node.args[::-1]


def replaced(part: Any, change: Callable[[Any], Any], done: dict[int, Any] | None = None) -> Any:
    """An expression or constraint with each outermost node for which `change` gives one replaced.

    Shared nodes stay shared, and so they do between calls that are given the same `done`.
    """
    done = {} if done is None else done
    if id(part) not in done:
        if (new := change(part)) is None:
            inner = partial(replaced, change=change, done=done)
            new = with_arguments(part, list(map(inner, part.args)))
        done[id(part)] = part, new
    return done[id(part)][1]


def constant(expression: cp.Expression, sign: int = 0) -> cp.Expression:
    """A constant as one leaf, of that sign if one is given. It follows its Parameters."""
    if not expression.parameters():
        return cp.Constant(_shaped_value(expression))
    attributes = {"nonneg": sign > 0, "nonpos": sign < 0}
    leaf = cp.CallbackParam(partial(_shaped_value, expression), expression.shape, **attributes)
    leaf.formula = expression
    return leaf


def _shaped_value(expression: cp.Expression) -> Any:
    return value_of(expression).reshape(expression.shape)


def is_fixed(node: cp.Expression) -> bool:
    """Whether it holds neither a variable nor a Parameter."""
    return node.is_constant() and not node.parameters()


def holds(part: cp.Expression | cp.Constraint, variable: cp.Variable) -> bool:
    return any(other is variable for other in part.variables())


def variable_ids(part: cp.Expression | cp.Constraint) -> set[int]:
    return {variable.id for variable in part.variables()}


def is_sum_of_squares(node: cp.Expression) -> bool:
    """Whether it is the scalar ‖x‖²/c, for a constant c."""
    return isinstance(node, cp.quad_over_lin) and node.size == 1 and node.args[1].is_constant()


def is_discrete(variable: cp.Variable) -> bool:
    """Whether any entry of a variable must be a whole number."""
    return bool(variable.attributes["integer"] or variable.attributes["boolean"])
