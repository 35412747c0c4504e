"""The standard spelling of an expression, for which CVXPY's own rules and caches are right."""

from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.atoms.even_power import EvenPower
from cvxdas.conic.exactness import is_even
from cvxdas.conic.internals import Inequality, Power, QuadForm
from cvxdas.conic.logic import as_polynomial, is_logic
from cvxdas.conic.nodes import hidden_parameters, rewriter
from cvxdas.fractional.expressions.no_limit import is_finite, without_infinity
from cvxdas.fractional.expressions.nodes import raised
from cvxdas.fractional.expressions.parameters import require_values
from cvxdas.fractional.expressions.stacking import with_stacked_terms
from cvxdas.fractional.expressions.tape import dense, value_of
from cvxdas.outcome import Array
from cvxdas.tolerances import FEW_OPERATIONS

# CVXPY finds a matrix semidefinite to within 1e-10, whatever its size.
_TINY = 1e-3


class Standardiser:
    """Respells expressions and constraints. What needs no change stays the very same object.

    - An even whole power takes a base of any sign, also if it was typed as x**2.0 or x**6.
    - A Parameter that an atom of variables holds outside its arguments, as in x**alpha, becomes a
      number, as the atom's curvature and domain may hang on it.
    - A logic atom, such as a & b, becomes a polynomial.
    - The like terms of a long sum become vectors.
    - An infinite limit is left out.

    Attributes:
        is_finite: Whether every number that it has met so far is finite.
    """

    def __init__(self) -> None:
        self._rewrite = rewriter(self._respelled)
        self._fixed: dict[cp.Parameter, Array] = {}
        self._finite: set[cp.Parameter] = set()
        self.is_finite = True

    def __call__(self, part: Any) -> Any:
        standard = self._rewrite(part)
        if standard is not part and isinstance(part, cp.Constraint):
            standard.dual_variables = part.dual_variables
        return standard

    def is_current(self) -> bool:
        """Whether the Parameters that became numbers still have those values."""
        if not all(map(is_finite, self._finite)):
            return False
        return all(np.array_equal(dense(p.value), value) for p, value in self._fixed.items())

    def _limited(self, given: cp.Constraint) -> cp.Constraint:
        standard = given if self.is_finite else without_infinity(given)
        self._finite.update(filter(is_finite, parameters := given.parameters()))
        if standard is not given:
            self._fixed |= {p: dense(p.value).copy() for p in parameters if p.value is not None}
        return standard

    def _respelled(self, node: Any) -> Any:
        if not node.args:
            self.is_finite = self.is_finite and is_finite(node)
            return node
        if isinstance(node, Inequality):
            return self._limited(node)
        if is_logic(node):
            return as_polynomial(node, node.args)
        if (hidden := hidden_parameters(node)) and node.variables():
            require_values(hidden)
            self._fixed |= {parameter: dense(parameter.value).copy() for parameter in hidden}
            node = _with_numbers(node)
        if isinstance(node, Power) and isinstance(node.p, cp.Constant):
            return _standard_power(node)
        if type(node).__name__ == "sum_largest" and node.k >= node.args[0].size:
            # CVXPY fails to compile the largest k of k entries once the variables have values.
            return cp.sum(node.args[0]) if not node.shape else node
        if isinstance(node, cp.perspective) and (function := self._rewrite(node.f)) is not node.f:
            return cp.perspective(function, node.args[0], node.f_recession)
        if isinstance(node, QuadForm) and node.variables() and not node.args[1].parameters():
            return _standard_form(node)
        return with_stacked_terms(node)


def _standard_form(node: Any) -> cp.Expression:
    """A quadratic form with a tiny matrix, such as hhᴴ, which CVXPY would take for affine."""
    x, matrix = node.args[0], value_of(node.args[1])
    size = np.abs(matrix).max()
    # CVXPY's own test of a complex 2 x 2 matrix raises a warning.
    is_pair = size > 0 and x.size == 2 and np.iscomplexobj(matrix)
    if is_pair and np.linalg.eigvalsh(matrix / size)[0] > -FEW_OPERATIONS:
        return size * QuadForm(x, cp.psd_wrap(matrix / size))
    return size * QuadForm(x, cp.Constant(matrix / size)) if 0 < size < _TINY else node


def _standard_power(node: Any) -> cp.Expression:
    base, exponent = node.args[0], float(node.p.value)
    if is_even(exponent) and not isinstance(node, EvenPower) and node._domain():
        return node if base.is_nonneg() else raised(base, exponent)
    if exponent == 0 and not base.is_constant():
        return 0 * base + 1  # CVXPY calls x**0 a constant, though it has no value before x has.
    if exponent > 1 and exponent % 2 == 1 and base.is_constant() and not base.is_nonneg():
        return cp.multiply(raised(base, exponent - 1), base)  # CVXPY calls a**3 positive.
    return node


def _with_numbers(node: Any) -> Any:
    """The node, with values for the Parameters outside its arguments."""

    def fixed(part: Any) -> Any:
        if isinstance(part, cp.Expression) and part.parameters() and not part.variables():
            return cp.Constant(value_of(part))
        return (
            _with_numbers(part) if getattr(part, "args", ()) and hidden_parameters(part) else part
        )

    if isinstance(node, cp.perspective):
        at_zero = None if node.f_recession is None else rewriter(fixed)(node.f_recession)
        return cp.perspective(rewriter(fixed)(node.f), node.args[0], at_zero)
    if isinstance(node, Power):
        return cp.power(node.args[0], float(node.p.value))
    data = list(map(fixed, node.get_data()))
    if type(node).__name__ == "gmatmul":
        return type(node)(*data, *node.args)
    return type(node)(*node.args, *data)
