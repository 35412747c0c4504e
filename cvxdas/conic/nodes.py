"""Walks over the nodes of CVXPY expressions, and ways to compare and replace them."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.internals import INDEXING, GeoMean, Pnorm
from cvxdas.conic.logic import as_polynomial, is_logic

# The attributes in which power, huber, gmatmul, the power cones and perspective keep expressions.
_OUTSIDE_ARGUMENTS = frozenset({"p", "M", "A", "alpha", "f", "f_recession"})


def arguments_first(expressions: Sequence[Any]) -> list[Any]:
    """Each node once, after its arguments. A loop in the user's code can nest them very deeply."""
    found: dict[int, Any] = {}
    path = [(None, iter(expressions))]
    while path:
        for node in path[-1][1]:
            if id(node) not in found:
                if node.args:
                    path.append((node, iter(node.args)))
                    break
                found[id(node)] = node
        else:
            node = path.pop()[0]
            found[id(node)] = node
    return list(found.values())[:-1]  # The last is the None that the path began with.


def parents_first(parts: Iterable[Any]) -> Iterator[Any]:
    """Each node once, from the outside in and from the left. `arguments_first` goes outward."""
    seen, waiting = set(), list(parts)[::-1]
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            yield node
            waiting += node.args[::-1]


def flattened(constraints: Any) -> Iterator[Any]:
    """The entries of nested lists, tuples and generators."""
    if isinstance(constraints, list | tuple | Iterator):
        for constraint in constraints:
            yield from flattened(constraint)
    elif constraints is not None:
        yield constraints


def parameters_in(nodes: Iterable[Any]) -> list[cp.Parameter]:
    """The Parameters among some nodes, and those that CVXPY's own `parameters` overlooks."""
    held = (hidden_parameters(node) if node.args else node.parameters() for node in nodes)
    return list({parameter.id: parameter for own in held for parameter in own}.values())


def hidden_parameters(node: Any) -> list[cp.Parameter]:
    """Those that an atom or a cone holds outside its arguments, as a power may in its exponent."""
    if _OUTSIDE_ARGUMENTS.isdisjoint(held := vars(node)):
        return []
    parts = map(held.get, sorted(_OUTSIDE_ARGUMENTS))
    return parameters_in(arguments_first([p for p in parts if isinstance(p, cp.Expression)]))


def with_arguments(node: Any, arguments: list[Any]) -> Any:
    """A copy of an expression or constraint with these arguments, or itself if none changed."""
    if all(map(operator.is_, arguments, node.args)):
        return node
    if is_logic(node):
        return as_polynomial(node, arguments)
    # CVXPY 1.7 would keep only the rounded exponents in a copy of these two.
    if isinstance(node, Pnorm):
        most = getattr(node, "max_denom", 1024)
        return type(node)(*arguments, node.original_p, node.axis, node.keepdims, most)
    copy = node.copy(arguments)
    if isinstance(node, GeoMean):
        copy.p = node.p
    return copy


def rewriter(change: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A function that applies `change` to each node of a tree, from the leaves up, once."""
    done: dict[int, tuple[Any, Any]] = {}

    def rewrite(node: Any) -> Any:
        if id(node) not in done:
            done[id(node)] = node, change(with_arguments(node, list(map(rewrite, node.args))))
        return done[id(node)][1]

    return rewrite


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
