"""Expressions as layers of sparse matrices and like atoms, with their values and derivatives."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.fractional.expressions.coordinates import Coordinates
from cvxdas.fractional.expressions.form_arrays import Forms, as_forms
from cvxdas.fractional.expressions.forms import Form, Nodes
from cvxdas.fractional.expressions.lowering import lowered
from cvxdas.fractional.expressions.rows import Row
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.outcome import Array

# Up to this many entries, the derivatives of all nodes are held in a dense array.
_MOST_DENSE = 200_000


class Group(NamedTuple):
    """Atoms of one row: where their values go, and which of their layer's arguments are theirs."""

    row: Row
    nodes: slice
    arguments: slice

    def of(self, arguments: Array) -> Array:
        """Its own part of the layer's arguments, indexed by argument, atom and point."""
        count = self.nodes.stop - self.nodes.start
        return arguments[self.arguments].reshape(-1, count, arguments.shape[-1])


class Layer:
    """Atoms whose arguments are `matrix` times the nodes, and need only the earlier layers."""

    def __init__(self, matrix: sparse.csr_array, groups: Sequence[Group] = ()) -> None:
        self.matrix, self.groups = matrix, groups

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    @cached_property
    def absolute(self) -> Any:
        matrix = self.matrix
        return sparse.csr_array((abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)


class Circuit:
    """Some real forms, with just the atoms that they need.

    A point is a vector of coordinates. A batch has one more axis behind, and so have its results.

    Attributes:
        size: The number of nodes: the number 1, the coordinates, and the atoms by layer.
        output: The layer whose matrix gives the forms.
    """

    def __init__(self, nodes: Nodes, forms: Sequence[Form]) -> None:
        self.nodes, self.forms = nodes, list(forms)
        self.inputs = slice(1, nodes.first_atom)
        layers = _by_layer(nodes, forms)
        order = [node for layer in layers for group in layer.values() for node in group]
        self.size = nodes.first_atom + len(order)
        self._place = np.arange(len(nodes.nonneg))
        self._place[order] = np.arange(nodes.first_atom, self.size)
        self._order = [*range(nodes.first_atom), *order]
        self.layers = [self._layer(layer) for layer in layers]
        self.output = Layer(self._matrix(forms))

    def members(self, group: Group) -> list[int]:
        """A group's atoms, by their numbers in `nodes`."""
        return self._order[group.nodes]

    def values(self, points: Array) -> Array:
        """Each form's value. Outside the domain it may be NaN, or a number that means nothing."""
        values = self.output.matrix @ self.forward(points, slopes=False)[0]
        return values if points.ndim > 1 else values[:, 0]

    def gradient(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """The values, and the gradient of their weighted sum: a vector-Jacobian product."""
        held, slopes = self.forward(points)
        adjoint = np.zeros_like(held)
        adjoint += self.output.transposed @ np.reshape(weights, (len(self.forms), -1))
        with np.errstate(all="ignore"):
            for layer, slope in zip(self.layers[::-1], slopes[::-1], strict=True):
                for group in layer.groups:
                    group.of(slope)[:] = _chained(group.of(slope), adjoint[group.nodes])
                adjoint += layer.transposed @ slope
        values, gradient = self.output.matrix @ held, adjoint[self.inputs]
        return (values, gradient) if points.ndim > 1 else (values[:, 0], gradient[:, 0])

    def jacobian(self, point: Array, dense: bool = False) -> tuple[Array, Any]:
        """The values at one point, and their Jacobian: a CSR array, or else a NumPy array.

        In the chain rule 0·∞ is 0, so a norm has the derivative 0 at 0. That of √x is infinite.
        """
        held, slopes = self.forward(point)
        if self.size * len(point) <= _MOST_DENSE:
            with np.errstate(all="ignore"):
                jacobian = self._dense_jacobian(slopes)
            jacobian = jacobian if dense else sparse.csr_array(jacobian)
        else:
            *_, jacobian = self.argument_jacobians(slopes)
            jacobian = jacobian.toarray() if dense else jacobian
        return self.output.matrix @ held[:, 0], jacobian

    def forward(self, points: Array, slopes: bool = True) -> tuple[Array, list[Array]]:
        """The value of each node, and for each layer the derivative by each argument."""
        points = points if points.ndim > 1 else points[:, None]
        held, found = np.ones((self.size, points.shape[1])), []
        held[self.inputs] = points
        with np.errstate(all="ignore"):
            for layer in self.layers:
                arguments = layer.matrix @ held
                found.append(np.empty_like(arguments))
                for group in layer.groups:
                    own = group.of(arguments)
                    held[group.nodes] = group.row.value(own)
                    if slopes:
                        group.of(found[-1])[:] = group.row.slopes(own)
        return held, found

    def _dense_jacobian(self, slopes: list[Array]) -> Array:
        by_node = np.eye(self.size, self.inputs.stop - 1, k=-1)
        for layer, slope in zip(self.layers, slopes, strict=True):
            chained = _chained(slope, layer.matrix @ by_node)
            for group in layer.groups:
                by_node[group.nodes] = group.of(chained).sum(axis=0)
        return self.output.matrix @ by_node

    def argument_jacobians(self, slopes: list[Array]) -> Iterator[Any]:
        """The sparse Jacobian of each layer's arguments, and last that of the values."""
        by_node = sparse.eye_array(self.inputs.stop, self.inputs.stop - 1, k=-1, format="csr")
        for layer, slope in zip(self.layers, slopes, strict=True):
            known, count = by_node.shape[0], len(slope)
            owners = np.concatenate(
                [np.resize(np.r_[g.nodes], len(slope[g.arguments])) for g in layer.groups]
            )
            chain = sparse.csr_array((slope[:, 0], (owners - known, np.arange(count))))
            chain.eliminate_zeros()
            yield (inner := layer.matrix[:, :known] @ by_node)
            by_node = sparse.vstack([by_node, chain @ inner], format="csr")
        yield self.output.matrix @ by_node

    def _layer(self, atoms: dict[Row, list[int]]) -> Layer:
        groups: list[Group] = []
        arguments: list[Form] = []
        for row, members in atoms.items():
            first, start = int(self._place[members[0]]), len(arguments)
            columns = zip(*(self.nodes.atoms[node][1] for node in members), strict=True)
            arguments += itertools.chain(*columns)
            spans = slice(first, first + len(members)), slice(start, len(arguments))
            groups.append(Group(row, *spans))
        return Layer(self._matrix(arguments), groups)

    def _matrix(self, forms: Sequence[Form]) -> sparse.csr_array:
        starts = np.cumsum([0, *(len(form.terms) for form in forms)])
        columns = np.fromiter(itertools.chain(*(form.terms for form in forms)), int)
        numbers = np.fromiter(itertools.chain(*(form.terms.values() for form in forms)), float)
        return sparse.csr_array((numbers, self._place[columns], starts), (len(forms), self.size))


class Graph(Circuit):
    """CVXPY expressions as one real vector function of the coordinates.

    It holds the Parameters' values of the moment at which it is made.

    Args:
        coordinates: By default, those of the variables that occur.

    Attributes:
        slices: Each expression's entries among the values, in C order. A complex expression has
            its real parts, and then its imaginary parts.
        domain: The last of the values, which are at least 0 where every atom is in its domain.
            That a matrix is semidefinite is not among them.
    """

    def __init__(
        self, expressions: Sequence[cp.Expression], coordinates: Coordinates | None = None
    ) -> None:
        tape = Tape(expressions)
        self.coordinates = coordinates or Coordinates(tape.variables)
        nodes = Nodes((self.coordinates.low >= 0).tolist())
        results = _lower(tape, nodes, self.coordinates)
        forms: list[Form] = []
        self.slices: list[slice] = []
        for expression, result in zip(expressions, results, strict=True):
            start, entries = len(forms), result.ravel().tolist()
            forms += [entry.real for entry in entries]
            forms += [entry.imag for entry in entries] if expression.is_complex() else []
            self.slices.append(slice(start, len(forms)))
        self.domain = slice(len(forms), len(forms) + len(nodes.domain))
        super().__init__(nodes, [*forms, *nodes.domain.values()])

    def entries(self, expression: cp.Expression) -> Forms:
        """The forms of one more expression in the same coordinates. They may be complex."""
        return _lower(Tape([expression]), self.nodes, self.coordinates)[0]


def _lower(tape: Tape, nodes: Nodes, coordinates: Coordinates) -> list[Forms]:
    leaves = {variable.id: _entries(nodes, coordinates, variable) for variable in tape.variables}
    return [as_forms(nodes, result) for result in tape.run(leaves, partial(lowered, nodes))]


def _chained(outer: Array, inner: Array) -> Array:
    product = outer * inner
    return np.where((outer == 0) | (inner == 0), 0, product) if np.isnan(product.sum()) else product


def _entries(nodes: Nodes, coordinates: Coordinates, variable: cp.Variable) -> Forms:
    first = 1 + coordinates.slices[variable.id].start
    layout = (part.ravel().tolist() for part in coordinates.layouts[variable.id])
    forms = [
        Form(nodes, {first + k: c for k, c in [(real, 1.0), (imaginary, sign * 1j)] if k >= 0})
        for real, imaginary, sign in zip(*layout, strict=True)
    ]
    return np.array(forms, dtype=object).reshape(variable.shape)


def _by_layer(nodes: Nodes, forms: Sequence[Form]) -> list[dict[Row, list[int]]]:
    """The atoms that the forms need, by their depth and their row."""
    needed, depth = nodes.needed_by(forms), [0] * len(nodes.nonneg)
    layers: list[dict[Row, list[int]]] = []
    for node, (row, arguments) in nodes.atoms.items():
        if node in needed:
            below = max(depth[k] for argument in arguments for k in argument.terms)
            depth[node] = below + 1
            if below == len(layers):
                layers.append({})
            layers[below].setdefault(row, []).append(node)
    return layers
