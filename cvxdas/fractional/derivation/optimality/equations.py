"""Solves one equation for one unknown: water-filling, powers, quadratics and Lambert's W.

SymPy's `solve` is slow on these, and may return a formula that still holds the unknown. So each
form is matched here. All roots and branches are returned, and the optimum picks among them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from cvxdas.fractional.derivation.indexing.symbolic import Expr, Figure, collected
from cvxdas.fractional.derivation.optimality.calculus import common
from cvxdas.fractional.derivation.writing.layout import is_negative

Z, _FUNCTION = sp.Dummy("z"), sp.Dummy("f")
# Larger equations have no form that anyone would print, and take SymPy minutes to multiply out.
_MOST_OPERATIONS = 90


class Root(NamedTuple):
    """A solution, and what its kind is called.

    Attributes:
        inner: The value of `Z`, where the formula is shorter in terms of that.
    """

    formula: Expr
    kind: str
    inner: Expr = None


class Constants:
    """Stands a symbol in for each sum or function that does not hold the unknown.

    Attributes:
        meanings: What each symbol stands for.
    """

    def __init__(self, unknown: sp.Symbol) -> None:
        self._unknown = unknown
        self._symbols: dict[Expr, sp.Dummy] = {}

    @property
    def meanings(self) -> dict[sp.Dummy, Expr]:
        return {symbol: meaning for meaning, symbol in self._symbols.items()}

    def __call__(self, node: Expr) -> Expr:
        if node.is_Number or node == self._unknown:
            return node
        if node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(self, node.args))
        if not node.has(self._unknown):
            return self._symbol(node)
        if not node.is_Add:
            return node.func(*map(self, node.args))
        groups = collected(node.args, self._unknown)
        return sp.Add(
            *(self(own) * self(w if own == 1 else common(w)) for own, w in groups.items())
        )

    def _symbol(self, node: Expr) -> Expr:
        if node.is_Add and (all(map(is_negative, node.args)) or -node in self._symbols):
            return -self._symbols.setdefault(-node, sp.Dummy())
        return self._symbols.setdefault(node, sp.Dummy())


def roots(equation: Expr, unknown: sp.Symbol) -> list[Root]:
    """The solutions of equation = 0, in which every constant is a symbol."""
    if sp.count_ops(equation) > _MOST_OPERATIONS or not equation.has(unknown):
        return []
    functions = sorted((f for f in equation.atoms(sp.Function) if f.has(unknown)), key=str)
    if functions:
        return list(_transcendental(equation, functions, unknown))
    bases = {power.base for power in equation.atoms(sp.Pow) if power.base.has(unknown)}
    for base in sorted(bases, key=lambda base: (-sp.count_ops(base), str(base))):
        if found := list(_binomial(equation, base, unknown)):
            return found
    return list(_polynomial(equation, unknown))


def _inverse(inside: Expr, unknown: sp.Symbol) -> Expr:
    """The unknown in terms of Z = inside, if that is a quotient of affine functions."""
    line = sp.together(inside - Z).as_numer_denom()[0].as_poly(unknown)
    if line is None or line.degree() != 1:
        return None
    slope, offset = line.all_coeffs()
    return _tidy(-offset / slope)


def _tidy(formula: Expr) -> Expr:
    """Term by term where the divisor is a product, as in water-filling, and else factored."""
    hidden = {part: sp.Dummy() for part in formula.atoms(sp.Function)}
    hidden |= {part: sp.Dummy() for part in formula.atoms(sp.Pow) if not part.exp.is_Integer}
    formula = sp.factor(formula.xreplace(hidden))
    if not any(power.base.is_Add for power in formula.atoms(sp.Pow)):
        formula = sp.expand(formula)
    return formula.xreplace({symbol: part for part, symbol in hidden.items()})


def _binomial(equation: Expr, base: Expr, unknown: sp.Symbol) -> Iterator[Root]:
    """a·zᵖ + b·zʳ = 0."""
    if (inverse := _inverse(base, unknown)) is None:
        return
    weights: dict[Expr, Expr] = {}
    for term in sp.Add.make_args(equation.xreplace({base: Z}).xreplace({unknown: inverse})):
        for part in sp.Add.make_args(sp.expand_mul(term, deep=False)):
            weight, power = sp.powsimp(part, combine="exp").as_coeff_exponent(Z)
            weights[power] = weights.get(power, 0) + weight
    weights = {power: sp.factor(weight) for power, weight in weights.items() if weight != 0}
    if len(weights) != 2 or any(weight.has(Z) for weight in weights.values()):
        return
    (low, b), (high, a) = sorted(weights.items(), key=lambda pair: sp.default_sort_key(pair[0]))
    number, rest = sp.factor(-b / a).as_coeff_Mul()
    if high - low != 1 and number.is_Rational:
        # As figures, whole numbers stay under the root.
        above, below = (Figure(str(n)) if n != 1 else 1 for n in (abs(number.p), number.q))
        number = sp.sign(number) * above / below
    root = sp.Pow(number * rest, 1 / (high - low))
    kind = "water-filling" if (low, high) == (-1, 0) else "a power" if high - low != 1 else ""
    yield Root(_tidy(inverse.xreplace({Z: root})), kind)
    if (high - low).is_even:
        yield Root(_tidy(inverse.xreplace({Z: -root})), kind)


def _polynomial(equation: Expr, unknown: sp.Symbol) -> Iterator[Root]:
    if not equation.is_rational_function():
        return
    above = sp.cancel(sp.together(equation)).as_numer_denom()[0]
    for factor, _ in sp.factor_list(above)[1] if sp.degree(above, unknown) <= 4 else ():
        lead, *rest = sp.Poly(factor, unknown).all_coeffs()
        if len(rest) == 1 and rest[0] != 0:
            yield Root(_tidy(-rest[0] / lead), "")
        elif len(rest) == 2:
            middle = _tidy(-rest[0] / (2 * lead))
            spread = sp.sqrt(_shortest(sp.expand(middle**2 - rest[1] / lead)))
            yield from (Root(middle + sign * spread, "a root of a quadratic") for sign in (1, -1))


def _shortest(total: Expr) -> Expr:
    """A sum, factored whole or by the powers of one symbol."""
    forms = [
        sp.collect(total, s, sp.factor) for s in sorted(total.free_symbols, key=sp.default_sort_key)
    ]
    return min([sp.factor(total), *forms], key=sp.count_ops)


def _transcendental(equation: Expr, functions: list[Expr], unknown: sp.Symbol) -> Iterator[Root]:
    kind, inside = functions[0].func, functions[0].args[0]
    if kind not in (sp.log, sp.exp):
        return
    swaps = {functions[0]: _FUNCTION}
    if len(functions) == 2 and kind == functions[1].func == sp.log:
        # A difference of logarithms is the logarithm of a quotient.
        inside, other = inside / functions[1].args[0], sp.Dummy()
        equation = sp.expand_mul(
            equation.xreplace({functions[0]: _FUNCTION + other, functions[1]: other})
        )
        if equation.has(other):
            return
    equation = equation.xreplace(swaps)
    if equation.atoms(sp.Function) or (inverse := _inverse(inside, unknown)) is None:
        return
    above = sp.together(equation.xreplace({unknown: inverse})).as_numer_denom()[0]
    for factor, _ in sp.factor_list(above)[1] if above.is_polynomial() else ():
        weights = sp.Poly(factor, _FUNCTION, Z).as_dict() if factor.has(_FUNCTION) else {}
        for root in _of_logarithm(weights) if kind == sp.log else _of_exponential(weights):
            if root.has(sp.LambertW):
                yield Root(sp.factor(inverse), "Lambert's W", root)
            else:
                yield Root(_tidy(inverse.xreplace({Z: root})), "")


def _branches(factor: Expr, exponent: Expr) -> list[Expr]:
    argument = _tidy(factor) * sp.exp(_tidy(exponent))
    return [sp.LambertW(argument, evaluate=False), sp.LambertW(argument, -1, evaluate=False)]


def _of_logarithm(weights: dict[tuple[int, int], Expr]) -> list[Expr]:
    """The roots z, from the weight of each product of powers of ln z and z."""
    one, linear = weights.get((0, 0), 0), weights.get((0, 1), 0)
    if (others := weights.keys() - {(0, 0), (0, 1)}) == {(1, 1)}:
        # a·ln z + b/z + c = 0
        b, c = sp.factor(one / weights[1, 1]), linear / weights[1, 1]
        return [-b / w if b.is_Number else sp.exp(w - _tidy(c)) for w in _branches(-b, c)]
    if others == {(1, 0)}:
        # a·ln z + b·z + c = 0
        b, c = sp.factor(linear / weights[1, 0]), one / weights[1, 0]
        return [w / b for w in _branches(b, -c)] if b else [sp.exp(_tidy(-c))]
    return []


def _of_exponential(weights: dict[tuple[int, int], Expr]) -> list[Expr]:
    """The roots z, from the weight of each product of powers of exp z and z."""
    one, plain = weights.get((0, 0), 0), weights.get((1, 0), 0)
    if (others := weights.keys() - {(0, 0), (1, 0)}) == {(1, 1)}:
        # (a·z + b)·exp z + c = 0
        b, c = plain / weights[1, 1], one / weights[1, 1]
        return [w - _tidy(b) for w in _branches(-c, b)]
    if others == {(0, 1)}:
        # a·z + b·exp z + c = 0
        b, c = plain / weights[0, 1], one / weights[0, 1]
        return [-w - _tidy(c) for w in _branches(b, -c)]
    return [sp.log(sp.factor(-one / plain))] if one and plain and not others else []
