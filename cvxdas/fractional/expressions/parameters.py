"""Parameters in a form that CVXPY compiles once (DPP), however the user combined them."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import DivExpression, QuadForm, has_only_a_sign
from cvxdas.conic.nodes import hidden_parameters, rewriter, with_arguments
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.expressions.tape import Tape, dense, value_of
from cvxdas.outcome import Array


class Hoisted:
    """Gives each part that holds only parameters, such as gain/noise, a parameter of its own."""

    def __init__(self) -> None:
        self._formulas: list[tuple[cp.Parameter, cp.Expression, Tape]] = []
        self._done: dict[int, tuple[Any, Any]] = {}

    def __call__(self, part: Any) -> Any:
        """The expression or constraint, over the new parameters."""
        if not part.parameters():
            return part
        if id(part) not in self._done:
            self._done[id(part)] = part, self._rewritten(part)
        return self._done[id(part)][1]

    def refresh(self) -> None:
        """Take the present values of the user's parameters."""
        for parameter, formula, tape in self._formulas:
            value = tape.values({})[0]
            if not np.isfinite(value).all():
                raise ValueError(f"{quoted(formula)} is not finite at the parameters' values")
            parameter.save_value(np.reshape(value, parameter.shape).astype(float))

    def _rewritten(self, part: Any) -> Any:
        if type(part) is cp.Parameter and has_only_a_sign(part):
            return part
        if isinstance(part, cp.Expression) and not part.variables():
            if part.is_complex():
                return self._parameter(cp.real(part)) + 1j * self._parameter(cp.imag(part))
            return self._parameter(part)
        if isinstance(part, QuadForm) and part.args[1].parameters():
            return part  # No parameter can stand for its matrix, which CVXPY must factor.
        if isinstance(part, DivExpression) and (divisor := part.args[1]).parameters():
            return cp.multiply(self._parameter(1 / divisor), self(part.args[0]))
        return with_arguments(part, [self(argument) for argument in part.args])

    def _parameter(self, formula: cp.Expression) -> cp.Parameter:
        sign = {"nonneg": formula.is_nonneg()}
        sign["nonpos"] = formula.is_nonpos() and not sign["nonneg"]
        parameter = cp.Parameter(formula.shape, name=quoted(formula).strip("`"), **sign)
        self._formulas.append((parameter, formula, Tape([formula])))
        return parameter


def with_values(part: Any, fixed: Mapping[int, Array] | None = None) -> Any:
    """A standardised part, with constants for its parameters and for the `fixed` variables."""

    def evaluated(node: Any) -> Any:
        if isinstance(node, cp.Variable):
            return cp.Constant(fixed[node.id]) if fixed and node.id in fixed else node
        if isinstance(node, cp.Parameter) or (hidden_parameters(node) and not node.variables()):
            return cp.Constant(value_of(node))
        return node

    return rewriter(evaluated)(part)


def require_values(parameters: list[cp.Parameter]) -> None:
    """Refuse a parameter that has no finite value."""
    for parameter in parameters:
        if parameter.value is None:
            raise ValueError(f"the parameter {parameter.name()} has no value")
        if not np.isfinite(dense(parameter.value)).all():
            raise ValueError(
                f"the parameter {parameter.name()} is not finite, which only the limit of an "
                "inequality may be"
            )
