"""The ranges of a circuit's values and derivatives over boxes, rounded outward."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from cvxdas.fractional.expressions.graph import Circuit, Group, Layer
from cvxdas.fractional.expressions.intervals import (
    EPSILON,
    Interval,
    Selection,
    settle,
    times,
    unknown_where,
    widen,
)
from cvxdas.fractional.expressions.linear_rows import LinearRows
from cvxdas.outcome import Array

# How many units in the last place an atom's own formula may be off, with room to spare.
_ATOM_ERROR = 16
# The share by which the inverse of an atom is widened. A root magnifies its exponent's rounding.
_INVERSE_ERROR = 1e-12
# A range that is this small throughout may have underflowed, and so says nothing of the arguments.
_UNDERFLOW = 1e-290


class Sweep(NamedTuple):
    """The ranges over a batch of boxes. Each array is indexed by end (low, high), entry and box.

    Attributes:
        arguments: Those of each layer.
    """

    nodes: Array
    arguments: list[Array]
    values: Array

    def kept(self, mask: Selection) -> Sweep:
        """The same for some of the boxes."""
        nodes, values, *rest = (
            a.compress(mask, 2) for a in (self.nodes, self.values, *self.arguments)
        )
        return Sweep(nodes, rest, values)


class Enclosure:
    """Interval arithmetic on a circuit.

    A box is two arrays, `low` and `high`, by coordinate; a batch has one more axis behind. Ends may
    be infinite. A range holds the values at all points of the box that are in the domain.

    Each node is widened by enough for its own rounding and for that of the sums that it enters.
    The coefficients count as exact, though products of constants were rounded to get them.
    """

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._layers = [_Ends(layer) for layer in circuit.layers]
        self._output = _Ends(circuit.output)
        longest = max(ends.longest for ends in [*self._layers, self._output])
        self.rounding = (_ATOM_ERROR + longest + len(self._layers)) * EPSILON

    def ranges(self, low: Array, high: Array) -> Interval:
        """The range of each value.

        A sum whose end is within rounding of 0 gets the end 0, so 1 − x/3 ≥ 0 where x ≤ 3.
        """
        values = self.sweep(_batch(low), _batch(high), snap=True).values
        return _like(low, values[0]), _like(low, values[1])

    def sweep(self, low: Array, high: Array, snap: bool = False) -> Sweep:
        """The ranges of everything over a batch. `snap` treats ends near 0 as `ranges` does."""
        inputs = self.circuit.inputs
        nodes = np.empty((2, self.circuit.size, low.shape[1]))
        nodes[:, 0], nodes[0, inputs], nodes[1, inputs] = 1, low, high
        found = []
        with np.errstate(all="ignore"):
            widen(nodes[:, : inputs.stop], self.rounding)
            for layer in self._layers:
                arguments = layer.times(nodes, self.rounding if snap else 0)
                found.append(arguments)
                for group in layer.groups:
                    value = group.row.range(*clipped(group, arguments))
                    nodes[0, group.nodes], nodes[1, group.nodes] = value
                widen(nodes[:, layer.nodes], self.rounding)
            values = self._output.times(nodes, self.rounding if snap else 0)
            settle(values)
        return Sweep(nodes, found, values)

    def is_in_domain(self, sweep: Sweep) -> Selection:
        """For each box, whether no argument that must be at least 0 can fall below that."""
        inside = np.ones(sweep.nodes.shape[2], bool)
        for layer, arguments in zip(self._layers, sweep.arguments, strict=True):
            for group in layer.groups:
                for k in group.row.nonneg_arguments:
                    inside &= (group.of(arguments[0])[k] >= 0).all(axis=0)
        return inside

    def slopes(self, sweep: Sweep, weights: Array) -> Array:
        """The ranges of the generalised gradients of some weighted sums of the values.

        Outside its domain, an atom counts as constant.

        Args:
            weights: Indexed by value and sum, and then by box if they differ among boxes.

        Returns:
            An array indexed by end, coordinate, sum and box.
        """
        size, sums, boxes = self.circuit.size, weights.shape[1], sweep.nodes.shape[2]
        adjoint = np.empty((2, size, sums, boxes))
        seeds = self.circuit.output.transposed @ weights.reshape(len(weights), -1)
        adjoint[:] = seeds.reshape(size, sums, -1)
        with np.errstate(all="ignore"):
            for layer, arguments in zip(self._layers[::-1], sweep.arguments[::-1], strict=True):
                chained = np.empty((2, arguments.shape[1], sums, boxes))
                for group in layer.groups:
                    above = adjoint[0, group.nodes], adjoint[1, group.nodes]
                    own = chained[:, group.arguments].reshape(2, -1, *above[0].shape)
                    for k, (least, most) in enumerate(_slope_ranges(group, arguments, sweep)):
                        own[0, k], own[1, k] = times(above, (least[:, None], most[:, None]))
                widen(chained, self.rounding)
                below = layer.transposed @ chained.reshape(-1, sums * boxes)
                adjoint[:, : layer.nodes.start] += below.reshape(2, -1, sums, boxes)
            gradient = adjoint[:, self.circuit.inputs]
            settle(gradient)
        return gradient

    def narrow(self, low: Array, high: Array, floor: Array, ceiling: Array) -> Interval:
        """A smaller box with all points of this one at which floor ≤ value ≤ ceiling.

        It is one pass up and down the circuit, and another may gain more. A box without such points
        may come back with some low end above its high end.
        """
        sweep = self.sweep(_batch(low), _batch(high))
        nodes, inputs = sweep.nodes, self.circuit.inputs
        underflowed = (nodes[0] > -_UNDERFLOW) & (nodes[1] < _UNDERFLOW)
        with np.errstate(all="ignore"):
            limits = _batch(floor), _batch(ceiling)
            empty = ((sweep.values[0] > limits[1]) | (sweep.values[1] < limits[0])).any(axis=0)
            self._output.narrow(nodes, limits[0], limits[1], self.rounding)
            for layer, arguments in zip(self._layers[::-1], sweep.arguments[::-1], strict=True):
                allowed = np.empty_like(arguments)
                allowed[0], allowed[1] = -np.inf, np.inf
                for group in layer.groups:
                    value = nodes[:, group.nodes].copy()
                    widen(value, self.rounding)
                    given = clipped(group, arguments)
                    least, most = group.of(allowed[0]), group.of(allowed[1])
                    for k, ends in enumerate(group.row.inverse(*given, tuple(value)) or ()):
                        least[k], most[k] = unknown_where(underflowed[group.nodes], ends)
                widen(allowed, _INVERSE_ERROR)
                layer.narrow(nodes, allowed[0], allowed[1], self.rounding)
        empty |= (nodes[0] > nodes[1]).any(axis=0)
        least = np.where(empty, np.inf, np.maximum(nodes[0, inputs], _batch(low)))
        most = np.where(empty, -np.inf, np.minimum(nodes[1, inputs], _batch(high)))
        return _like(low, least), _like(low, most)


class _Ends:
    """A layer's matrix as it acts on the low ends of the nodes, stacked on their high ends."""

    def __init__(self, layer: Layer) -> None:
        self.groups, self._matrix = layer.groups, layer.matrix
        width = layer.matrix.shape[1]
        first = layer.groups[0].nodes.start if layer.groups else width
        self.nodes = slice(first, layer.groups[-1].nodes.stop if layer.groups else width)
        uses = np.bincount(layer.matrix.indices, minlength=1)
        self.longest = int(np.append(np.diff(layer.matrix.indptr), uses[1:]).max(initial=0))
        self._stacked = self._stack(width)
        self._rows: LinearRows | None = None

    @cached_property
    def transposed(self) -> Any:
        """From the ends of the arguments to those of the earlier nodes."""
        return self._stack(self.nodes.start).T

    def times(self, nodes: Array, snap: float) -> Array:
        flat = nodes.reshape(-1, nodes.shape[2])
        ends = (self._stacked @ flat).reshape(2, -1, nodes.shape[2])
        if snap:
            room = 4 * snap * (abs(self._stacked) @ np.abs(flat)).reshape(ends.shape)
            outward = ends * [[[-1]], [[1]]]
            ends[(outward > 0) & (outward <= room) & np.isfinite(room)] = 0
        return ends

    def narrow(self, nodes: Array, floor: Array, ceiling: Array, rounding: float) -> None:
        """Shrink the nodes in place, to where each row lies between its floor and its ceiling."""
        if self._rows is None:
            both_ways = self._twice(-1, np.tile(self._matrix.indices, 2), self._matrix.shape[1])
            self._rows = LinearRows(both_ways, rounding)
        self._rows.narrow(nodes, np.concatenate([ceiling, -floor]))

    def _stack(self, width: int) -> sparse.csr_array:
        columns, falls = self._matrix.indices, self._matrix.data < 0
        moved = np.append(columns + width * falls, columns + width * ~falls)
        return self._twice(1, moved, 2 * width)

    def _twice(self, sign: int, columns: Selection, width: int) -> sparse.csr_array:
        """The matrix above `sign` times itself, with its entries moved to these columns."""
        matrix = self._matrix
        starts = np.append(matrix.indptr, matrix.indptr[1:] + matrix.nnz)
        entries = np.append(matrix.data, sign * matrix.data)
        return sparse.csr_array((entries, columns, starts), (2 * matrix.shape[0], width))


def clipped(group: Group, arguments: Array) -> Interval:
    """The ranges of a group's arguments, within the domain of its row."""
    low, high = group.of(arguments[0]), group.of(arguments[1])
    for k in group.row.nonneg_arguments:
        if low[k].min() < 0:
            low, high = low.copy(), high.copy()
            low[k], high[k] = np.maximum(low[k], 0), np.maximum(high[k], 0)
    return low, high


def _slope_ranges(group: Group, arguments: Array, sweep: Sweep) -> Iterator[Interval]:
    low, high = clipped(group, arguments)
    value = sweep.nodes[0, group.nodes], sweep.nodes[1, group.nodes]
    for k, (least, most) in enumerate(group.row.slope_ranges(low, high, value)):
        if np.isnan(least.min() - most.max()):
            least, most = np.fmax(least, -np.inf), np.fmin(most, np.inf)
        if k in group.row.nonneg_arguments and (edge := group.of(arguments[0])[k] < 0).any():
            least = np.where(edge, np.minimum(least, 0), least)
            most = np.where(edge, np.maximum(most, 0), most)
        yield least, most


def _batch(ends: Array) -> Array:
    return ends if ends.ndim > 1 else ends[:, None]


def _like(given: Array, batch: Array) -> Array:
    return batch if given.ndim > 1 else batch[:, 0]
