"""Finds the small blocks of a problem, and each block's part of the sums that couple them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cvxdas.fractional.expressions.binary_rows import Extreme, Quotient
from cvxdas.fractional.expressions.forms import ONE, Form
from cvxdas.fractional.expressions.graph import Circuit
from cvxdas.fractional.expressions.rows import ABS
from cvxdas.fractional.methods.decomposition.named_sums import with_named_sums
from cvxdas.fractional.methods.interval_tree.program import Program

LARGEST_BLOCK = 5
"""The most coordinates in a block. The work of bounding one grows exponentially with them."""
# A block may be in so many sums, and there may be so many atoms of long sums for each other atom.
_MOST_PARTS, _MOST_LARGE = 64, 0.25


@dataclass
class Block:
    """Coordinates that no atom joins to any others.

    Attributes:
        parts: Its terms of each sum in which it has any, by the place of the sum.
        limits: The constraints on it alone, each of which must be at least 0.
    """

    coordinates: list[int]
    parts: dict[int, Form] = field(default_factory=dict)
    limits: list[Form] = field(default_factory=list)


class Separation(NamedTuple):
    """A problem as blocks.

    Attributes:
        sums: What gets a price: the numerators, the denominators, their negatives, and the
            constraints that couple the blocks.
        integer: Which coordinates must be whole.
        named: Gives the last coordinates, if some were added to the problem's own.
    """

    sums: list[Form]
    blocks: list[Block]
    integer: Any
    named: Circuit | None


class Groups:
    """The finest partition of the coordinates that keeps those of each small atom together.

    Attributes:
        large: The atoms that would make a group too large.
        curved: The other atoms.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._of = {k: [k] for k in range(1, circuit.nodes.first_atom)}
        self._inside = {k: k for k in self._of}
        self.large: list[int] = []
        self.curved: list[int] = []
        for group in (group for layer in circuit.layers for group in layer.groups):
            for node in circuit.members(group):
                arguments = circuit.nodes.atoms[node][1]
                is_known = all(k in self._inside for a in arguments for k in a.terms if k != ONE)
                if is_known and self.join(touched := self.touched(arguments)):
                    self._inside[node] = touched[0][0]
                    self.curved.append(node)
                else:
                    self.large.append(node)

    def members(self, node: int) -> list[int]:
        """The nodes of the coordinates in the group of a coordinate or an atom."""
        return self._of[self._inside[node]]

    def touched(self, forms: Sequence[Form]) -> list[list[int]]:
        found = (self.members(node) for form in forms for node in form.terms if node != ONE)
        return list({group[0]: group for group in found}.values())

    def join(self, groups: list[list[int]]) -> bool:
        """Make them one, unless that would be too large."""
        if sum(map(len, groups)) > LARGEST_BLOCK:
            return False
        joined = sorted(node for group in groups for node in group)
        self._of.update(dict.fromkeys(joined, joined))
        return True


def curved_blocks(graph: Circuit) -> tuple[int, bool]:
    """About how many blocks with an atom `separated` would find, and whether it would name sums."""
    groups = Groups(graph)
    count = len({groups.members(node)[0] for node in groups.curved})
    # Minima, maxima and one quotient of long sums may be the outermost atoms, and be taken apart.
    rows = [graph.nodes.atoms[node][0] for node in groups.large]
    inner = sum(not (isinstance(row, Extreme) or row is ABS) for row in rows)
    inner -= any(type(row) is Quotient for row in rows)
    return count if inner <= _MOST_LARGE * count else 0, inner > 0


def separated(program: Program) -> Separation | None:
    """None if some block would be too large, or be in too many sums."""
    circuit, named = program.circuit, None
    if (groups := Groups(circuit)).large and len(groups.large) <= _MOST_LARGE * len(groups.curved):
        circuit, named = with_named_sums(circuit, groups.large)
        groups = Groups(circuit)
    if groups.large:
        return None
    forms, nodes = circuit.forms, circuit.nodes
    constraints = forms[program.constraints]
    integer = np.append(program.integer, np.zeros(len(named.forms) if named else 0, dtype=bool))
    for form in sorted(constraints, key=lambda form: len(form.terms)):
        # A price on p ≤ P·z would lose that the switch z is whole.
        touched = groups.touched([form])
        if len({bool(integer[k - 1]) for group in touched for k in group}) == 2:
            groups.join(touched)
    every = (groups.members(k) for k in range(1, nodes.first_atom))
    blocks = {group[0]: Block([k - 1 for k in group]) for group in every}
    sums = [*forms[: 2 * program.pieces], *(-form for form in forms[program.denominators])]
    keys = {form.key for form in constraints}
    for form in constraints:
        # No point of a block would be found that meets a curved equality.
        is_curved_equality = max(form.terms) >= nodes.first_atom and (-form).key in keys
        if len(touched := groups.touched([form])) == 1 and not is_curved_equality:
            blocks[touched[0][0]].limits.append(form)
        else:
            sums.append(form)
    for place, form in enumerate(sums):
        for node, coefficient in form.terms.items():
            if node != ONE:
                parts = blocks[groups.members(node)[0]].parts
                parts.setdefault(place, Form(nodes, {})).terms[node] = coefficient
    # Where all variables cancel from the sums, there is nothing to put a price on.
    if not 0 < max(len(block.parts) for block in blocks.values()) <= _MOST_PARTS:
        return None
    return Separation(sums, list(blocks.values()), integer, named)
