"""Σ a·Re x + Σ b·Im x as Re Σ c·x. The reductions compute in real numbers, and papers do not."""

from typing import Any, NamedTuple

import numpy as np

from cvxdas.fractional.derivation.indexing.trees import Term, Tree, added, alone
from cvxdas.fractional.expressions.algebra import Index


class _Form(NamedTuple):
    """Each of these entries of an array, times its weight, is added to a row."""

    array: Any
    entries: Index
    rows: Index
    weights: Any


def in_complex_numbers(total: Tree) -> Tree:
    """The sum, with its terms that are linear in real and imaginary parts gathered."""
    found = [(term, _forms(term[0], inside=False)) for term in total.terms]
    linear = [(term[0], forms) for term, forms in found if forms]
    is_split = linear[1:] and any(np.iscomplexobj(f.weights) for _, forms in linear for f in forms)
    if not (is_split or any(_has_imaginary_part(tree) for tree, _ in linear)):
        return total
    forms = [form._replace(rows=term[1][form.rows]) for term, own in found for form in own or ()]
    inside = [
        _gathered([form for form in forms if form.array is array], total.size)
        for array in dict.fromkeys(form.array for form in forms)
    ]
    real = Tree("real", total.size, (added(total.size, inside),))
    others = [term for term, own in found if not own]
    return added(total.size, [(real, np.arange(total.size)), *others])


def _has_imaginary_part(tree: Tree) -> bool:
    if tree.kind in ("real", "imag"):
        return tree.kind == "imag" and [t.kind for t in tree.children[0].children] == ["entry"]
    return any(map(_has_imaginary_part, tree.children))


def _forms(tree: Tree, inside: bool) -> list[_Form] | None:
    """The linear forms whose real parts add up to the tree; None if there are none."""
    if tree.kind == "entry":
        is_form = inside and getattr(tree.label, "role", "") == "variable"
        return (
            [_Form(tree.label, tree.column, np.arange(tree.size), np.ones(tree.size))]
            if is_form
            else None
        )
    terms, factor = tree.terms, {"negative": -1, "imag": -1j}.get(tree.kind, 1) * np.ones(tree.size)
    if tree.kind == "multiply" and [t.kind for t in tree.children[0].children] == ["number"]:
        ((numbers, rows),), terms = tree.children[0].terms, terms[1:]
        factor = np.zeros(tree.size, numbers.column.dtype)
        factor[rows] = numbers.column
        if np.iscomplexobj(factor) and not inside:
            return None
    elif tree.kind not in ("sum", "negative", *["real", "imag"] * (not inside)):
        return None
    found = []
    for child, owner in terms:
        if (forms := _forms(child, inside or tree.kind in ("real", "imag"))) is None:
            return None
        found += [
            f._replace(rows=owner[f.rows], weights=factor[owner[f.rows]] * f.weights) for f in forms
        ]
    return found


def _gathered(forms: list[_Form], size: int) -> Term:
    array = forms[0].array
    weights = np.zeros((size, int(np.prod(array.shape))), complex)
    for form in forms:
        np.add.at(weights, (form.rows, form.entries), form.weights)
    # A trace takes a whole Hermitian matrix, whatever weights happen to be 0.
    block = array.leaves[0].size if array.leaves[0].attributes["hermitian"] else 1
    rows, entries = np.nonzero(
        np.repeat(weights.reshape(size, -1, block).any(axis=2), block, axis=1)
    )
    factors = (
        Tree("number", len(rows), column=weights[rows, entries]),
        Tree("entry", len(rows), label=array, column=entries),
    )
    return Tree("multiply", len(rows), tuple(map(alone, factors))), rows
