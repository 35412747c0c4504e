"""A long sum inside an atom, as in the logarithm of a user's total rate, gets its own coordinate.

The atom is then a small block, and the equality that defines the coordinate gets a price.
"""

from collections.abc import Collection

from cvxdas.fractional.expressions.forms import Form, Nodes
from cvxdas.fractional.expressions.graph import Circuit


def with_named_sums(circuit: Circuit, atoms: Collection[int]) -> tuple[Circuit, Circuit]:
    """A circuit with new last coordinates for these atoms' arguments, and those arguments.

    Its last forms are new too. They are all at least 0 where the new coordinates are right.
    """
    old = circuit.nodes
    sums = [form for node in atoms for form in old.atoms[node][1] if not form.is_constant]
    nodes = Nodes([*old.nonneg[1 : old.first_atom], *[False] * len(sums)])
    copies = {k: Form(nodes, {k: 1.0}) for k in range(old.first_atom)}
    names = [Form(nodes, {k: 1.0}) for k in range(old.first_atom, nodes.first_atom)]
    unused = iter(names)
    arguments = {
        node: [
            nodes.number(f.offset) if f.is_constant else next(unused) for f in old.atoms[node][1]
        ]
        for node in atoms
    }

    def copy(form: Form) -> Form:
        return nodes.total([copies[node] for node in form.terms], form.terms.values())

    for group in (group for layer in circuit.layers for group in layer.groups):
        for node in circuit.members(group):
            own = arguments.get(node) or map(copy, old.atoms[node][1])
            copies[node] = nodes.atom(group.row, *own)
    equalities = [copy(form) - name for form, name in zip(sums, names, strict=True)]
    forms = [*map(copy, circuit.forms), *equalities, *(-form for form in equalities)]
    return Circuit(nodes, forms), Circuit(old, sums)
