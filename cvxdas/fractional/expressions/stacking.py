"""A long sum that was typed term by term, as sums over vectors.

sum(cp.log(1 + g[i] * x[i]) for i in range(n)) becomes cp.sum(cp.log(1 + cp.multiply(g, x))). Every
later step then handles a few nodes, and not a few for each term. Value and domain stay the same.
"""

from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.atoms.even_power import EvenPower
from cvxdas.conic.internals import (
    INDEXING,
    AddExpression,
    DivExpression,
    MulExpression,
    NegExpression,
)
from cvxdas.conic.nodes import same, with_arguments
from cvxdas.conic.vectors import picked, total_of

# Fewer terms stay as they were typed, which is how messages and `explain` then show them.
_LEAST_TERMS = 40
_OPERATORS = AddExpression, NegExpression, DivExpression, cp.multiply, EvenPower


def with_stacked_terms(node: Any) -> Any:
    """The node, with its like terms stacked if it is a long sum of scalars."""
    if not isinstance(node, AddExpression) or node.shape or len(node.args) < _LEAST_TERMS:
        return node
    groups: dict[Hashable, list[cp.Expression]] = {}
    for term in node.args:
        groups.setdefault(_pattern(term), []).append(term)
    if max(map(len, groups.values())) < _LEAST_TERMS // 4:
        return node
    return total_of(
        [cp.sum(_stacked(terms)) if terms[1:] else terms[0] for terms in groups.values()]
    )


def _pattern(node: Any) -> Hashable:
    """Equal for scalars that differ only in the sizes of their numbers and in their indices."""
    if _is_numbers(node, 0):
        return float(np.sign(node.value))
    if isinstance(node, INDEXING):
        return "entry", id(node.args[0])
    if type(node) is MulExpression and _is_numbers(node.args[0], 1):
        return "row", id(node.args[1]), node.args[0].sign
    if not _is_entrywise(node):
        return "itself", id(node)
    data = [float(d.value) if _is_numbers(d, 0) else d for d in node.get_data() or ()]
    data = [d if isinstance(d, Real) else id(d) for d in data]
    return type(node).__qualname__, tuple(data), tuple(map(_pattern, node.args))


def _is_numbers(node: Any, dimensions: int) -> bool:
    is_array = type(node) is cp.Constant and isinstance(node.value, np.ndarray | np.generic | float)
    return is_array and node.ndim == dimensions and not np.iscomplexobj(node.value)


def _is_entrywise(node: Any) -> bool:
    """One of CVXPY's own entrywise atoms, over scalars. `rate` marks the nodes that it makes."""
    module = type(node).__module__
    known = type(node) in _OPERATORS or (".elementwise." in module and "logic" not in module)
    return known and not hasattr(node, "signal") and not any(p.shape for p in node.args)


def _stacked(nodes: Sequence[Any]) -> cp.Expression:
    """The vector of scalars that have one pattern."""
    first = nodes[0]
    if _is_numbers(first, 0):
        return cp.Constant(np.array([node.value for node in nodes], float))
    if all(same(first, node) for node in nodes):
        return cp.promote(first, (len(nodes),))
    if isinstance(first, INDEXING):
        places = np.arange(first.args[0].size).reshape(first.args[0].shape)
        return picked(first.args[0], np.array([node.numeric([places]) for node in nodes], int))
    if type(first) is MulExpression:
        return np.array([node.args[0].value for node in nodes]) @ first.args[1]
    columns = zip(*(node.args for node in nodes), strict=True)
    return with_arguments(first, list(map(_stacked, columns)))
