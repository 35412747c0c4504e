"""How wide a formula is when typeset, and names for the parts of one that would leave the page."""

import re
from operator import methodcaller

import sympy as sp

from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.symbolic import (
    ArrayOver,
    Condition,
    Expr,
    Figure,
    Over,
    Statement,
    cases,
    name_of,
)
from cvxdas.fractional.derivation.writing.layout import is_negative
from cvxdas.fractional.derivation.writing.prose import GREEK

LINE = 57.0
"""The letters that fit beside a label on the narrow page of LaTeX's `article`."""

_WORTH_A_NAME = 8


def width(node: Expr) -> float:
    """An estimate in letters, on the generous side."""
    if node.is_Indexed:
        return width(node.base.label) + sum(0.7 * width(index) + 0.4 for index in node.indices)
    if isinstance(node, Figure):
        return len(node.name) + 2.0 * bool(re.search(r"\d\de|\.\d+e|[2-9]e", node.name))
    if not node.args:
        return 1.2 if str(node) in GREEK else 1.1 * len(str(node))
    if isinstance(node, ArrayOver):
        return width(node.body) + 1.5
    if isinstance(node, Over):
        limits = 3 if node.condition == 1 else 0.6 * width(node.condition)
        return max(limits, 4 if node.first else 3) + width(node.body) + 3 * node.body.is_Add
    if node.is_Add:
        return sum(width(term) + 2.4 for term in node.args) - 2.4
    if node.is_Pow and not is_negative(node.exp):
        return width(node.base) + 0.7 * width(node.exp) + 2 * bool(node.base.args)
    if node.is_Mul or node.is_Pow:
        beside, above, below = 0.0, 0.0, 0.0
        for factor in sp.Mul.make_args(node):
            if factor.is_Pow and is_negative(factor.exp):
                below += width(1 / factor) + 0.6 + 2 * factor.base.is_Add
            elif isinstance(factor, Over | sp.log):
                beside += width(factor) + 0.6
            elif factor != -1:
                above += width(factor) + 0.6 + 2.5 * factor.is_Add
        is_quotient = any(f.is_Pow and is_negative(f.exp) and f.has(Over) for f in node.args)
        return max(above + beside, below) if is_quotient else max(above, below) + beside
    if isinstance(node, cases):
        return max(map(width, node.args[1:])) + width(node.args[0]) + 2
    short = {
        "abs": 0,
        "conj": 0,
        "clip": 0,
        "partial": -2,
        "matmul": -2,
        "stack": 0,
        "norm": 0,
        "LambertW": 2.5,
        "log": 2,
    }
    name = type(node).__name__
    return short.get(name, min(len(name), 8)) + 2 + sum(width(part) + 1 for part in node.args)


def named(part: Expr, legend: Legend, letter: str = "") -> Statement:
    """A new name, with the part's indices, that is defined as the part."""
    indices = sorted(
        part.free_symbols & legend.lengths.keys(), key=lambda i: (legend.rank(i), i.name)
    )
    return Statement((legend.add_entry("name", indices, letter), part), ("==",))


def narrowed(
    statement: Statement, most: float, legend: Legend, names: dict[Expr, Expr]
) -> list[Statement]:
    """The statement with no term wider than a line, and then the definitions of its new names."""
    definitions = []
    while wide := [t for s in statement.sides for t in sp.Add.make_args(s) if width(t) > most]:
        part, change = _widest_part(wide[0])
        if part is None:
            break
        if part not in names:
            definition = named(part, legend)
            names[part] = definition.sides[0]
            definitions += narrowed(definition, most, legend, names)
        statement = statement.each(methodcaller("xreplace", change(names[part])))
    return [statement, *definitions]


def _widest_part(term: Expr) -> tuple[Expr, Expr]:
    """What to name, and a function from its name to the replacement that uses it."""
    inside = [n for n in sp.preorder_traversal(term) if n != term and not _is_condition(n)]
    sums = [node for node in inside if node.is_Add and width(node) > 2 * _WORTH_A_NAME]
    others = [node for node in inside if isinstance(node, Over | cases)]
    others = others or [node for node in inside if isinstance(node, sp.Function | sp.Mul)]
    if parts := sums or [node for node in others if width(node) > _WORTH_A_NAME]:
        part = max(parts, key=width)
        return part, lambda name: {part: name}
    lists = (
        n for n in [term, *inside] if n.is_Mul or name_of(n) in ("stack", "minimum", "maximum")
    )
    if (long := next((node for node in lists if len(node.args) > 3), None)) is None:
        return None, None
    half = len(long.args) // 2
    return long.func(*long.args[half:]), lambda name: {long: long.func(*long.args[:half], name)}


def _is_condition(node: Expr) -> bool:
    """A name cannot stand for one, as it may follow an "if" or stand under a sum."""
    return all(isinstance(factor, Condition) for factor in sp.Mul.make_args(node))
