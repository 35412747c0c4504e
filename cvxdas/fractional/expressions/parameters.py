"""Parameters in a form that CVXPY compiles once (DPP), however the user combined them."""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from cvxdas.conic.internals import DivExpression, QuadForm, has_only_a_sign
from cvxdas.conic.preparation import with_arguments
from cvxdas.fractional.expressions.convexity import describe
from cvxdas.fractional.expressions.tape import Tape, dense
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
                raise ValueError(f"{describe(formula)} is not finite at the parameters' values")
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
        parameter = cp.Parameter(formula.shape, name=describe(formula).strip("`"), **sign)
        self._formulas.append((parameter, formula, Tape([formula])))
        return parameter


def parameters_of(part: Any) -> list[cp.Parameter]:
    """All of them. CVXPY overlooks those in the function of a `cp.perspective`."""
    hidden = [part.f, part.f_recession] if isinstance(part, cp.perspective) else []
    inside = [node for node in [*hidden, *part.args] if node is not None]
    own = part.parameters() if not part.args or isinstance(part, cp.huber) else []
    return [*own, *(parameter for node in inside for parameter in parameters_of(node))]


def with_values(part: Any, fixed: Mapping[int, Array] | None = None) -> Any:
    """An expression or constraint, with constants for its parameters and `fixed` variables."""
    fixed = fixed or {}
    if isinstance(part, cp.Variable):
        return cp.Constant(fixed[part.id]) if part.id in fixed else part
    if isinstance(part, cp.Parameter):
        return cp.Constant(dense(part.value))
    if isinstance(part, cp.perspective):
        at_zero = None if part.f_recession is None else with_values(part.f_recession)
        part = cp.perspective(with_values(part.f), part.args[0], at_zero)
    return with_arguments(part, [with_values(argument, fixed) for argument in part.args])


def require_values(parameters: list[cp.Parameter]) -> None:
    """Refuse a parameter that has no finite value."""
    for parameter in parameters:
        if parameter.value is None:
            raise ValueError(f"the parameter {parameter.name()} has no value")
        if not np.isfinite(dense(parameter.value)).all():
            raise ValueError(
                f"the parameter {parameter.name()} is not finite; for no limit, make it large"
            )
