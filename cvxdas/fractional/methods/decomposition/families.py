"""Blocks that differ only in their numbers share one circuit, so one batch can hold boxes of all.

The numbers that differ become coordinates of that circuit, whose ranges are single points.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cvxdas.fractional.expressions.binary_rows import PRODUCT
from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.forms import ONE, Form, Nodes
from cvxdas.fractional.expressions.graph import Circuit
from cvxdas.fractional.methods.decomposition.batches import Indices
from cvxdas.outcome import Array


class Family:
    """The circuit of some like blocks. Its first coordinates are a block's own.

    Attributes:
        members: Which blocks these are, in ascending order.
    """

    def __init__(self, shape: Any, width: int, members: list[int], numbers: Array) -> None:
        varies = (numbers != numbers[0]).any(axis=0)
        self.members, self._numbers = np.array(members), numbers[:, varies].T
        nodes = Nodes([False] * (width + len(self._numbers)))
        made = [Form(nodes, {node: 1.0}) for node in range(nodes.first_atom)]
        made, free = made[: width + 1], iter(made[width + 1 :])
        coefficients = zip(numbers[0].tolist(), varies, strict=True)

        def term(place: int) -> Form:
            number, is_free = next(coefficients)
            if not is_free:
                return made[place] * number
            return next(free) if place == ONE else nodes.atom(PRODUCT, next(free), made[place])

        atoms, outputs = shape
        for row, arguments in atoms:
            made.append(nodes.atom(row, *[nodes.total(list(map(term, a))) for a in arguments]))
        self.circuit = Circuit(nodes, [nodes.total(list(map(term, form))) for form in outputs])
        self.enclosure = Enclosure(self.circuit)

    def numbers(self, blocks: Indices) -> Array:
        """The other coordinates of the circuit, with a column for each of these blocks."""
        return self._numbers[:, np.searchsorted(self.members, blocks)]


def families(
    coordinates: Sequence[list[int]], forms: Sequence[list[Form]], width: int
) -> Iterator[Family]:
    """Sort the blocks, each given by its coordinates and its forms, by the shape of those."""
    kinds: dict[Any, int] = {}
    found: dict[Any, dict[int, list[float]]] = {}
    for block, (own, outputs) in enumerate(zip(coordinates, forms, strict=True)):
        outline = _Outline(own, width, kinds)
        read = list(map(outline.read, outputs))
        atoms = tuple((row, tuple(p for p, _ in parts)) for row, parts in outline.atoms)
        every = [*(part for _, parts in outline.atoms for part in parts), *read]
        shape = atoms, tuple(places for places, _ in read)
        found.setdefault(shape, {})[block] = [number for _, own in every for number in own]
    for shape, members in found.items():
        yield Family(shape, width, list(members), np.array(list(members.values()), dtype=float))


class _Outline:
    """A block's atoms in an order that hangs only on their shapes.

    Args:
        kinds: A number for each shape of atom, which all blocks share.
    """

    def __init__(self, coordinates: list[int], width: int, kinds: dict[Any, int]) -> None:
        self._places = {ONE: ONE} | {k + 1: place + 1 for place, k in enumerate(coordinates)}
        self._kind_of, self._kinds, self._first = dict(self._places), kinds, width + 1
        self.atoms: list[tuple[Any, list[tuple[tuple[int, ...], list[float]]]]] = []

    def read(self, form: Form) -> tuple[tuple[int, ...], list[float]]:
        """The places of a form's terms, and their coefficients."""
        order = sorted(form.terms, key=lambda node: (self._kind(form.nodes, node), node))
        for node in order:
            if node not in self._places:
                row, arguments = self._atom(form.nodes, node)
                parts = list(map(self.read, arguments))
                self._places[node] = self._first + len(self.atoms)
                self.atoms.append((row, parts))
        return tuple(self._places[node] for node in order), [form.terms[node] for node in order]

    def _atom(self, nodes: Nodes, node: int) -> tuple[Any, Sequence[Form]]:
        row, arguments = nodes.atoms[node]
        return row, sorted(arguments, key=self._shape) if row is PRODUCT else arguments

    def _shape(self, form: Form) -> tuple[int, ...]:
        return tuple(sorted(self._kind(form.nodes, node) for node in form.terms))

    def _kind(self, nodes: Nodes, node: int) -> int:
        if node not in self._kind_of:
            row, arguments = self._atom(nodes, node)
            key = row, *map(self._shape, arguments)
            self._kind_of[node] = self._kinds.setdefault(key, self._first + len(self._kinds))
        return self._kind_of[node]
