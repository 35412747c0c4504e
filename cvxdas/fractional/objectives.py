"""The objectives: one ratio, a sum of ratios, and the least of several."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from cvxdas.conic.vectors import flat
from cvxdas.outcome import Array
from cvxdas.tolerances import RATIO_GAP, SUM_GAP


class Ratios(ABC):
    """Terms Nₖ/Dₖ with each Nₖ concave, and each Dₖ convex and not negative.

    Attributes:
        numerators, denominators: The expressions as given, each flattened to a vector.
        size: The number of terms.
        methods, gap: The methods that solve it, and the relative gap proven by default.
    """

    methods: tuple[str, ...]
    gap = RATIO_GAP

    def __init__(self, numerators: Any, denominators: Any) -> None:
        self.numerators = _vectors(numerators, "numerators")
        self.denominators = _vectors(denominators, "denominators")
        self.size = sum(block.size for block in self.numerators)
        below = sum(block.size for block in self.denominators)
        if below == 1:
            self.denominators *= self.size
        elif below != self.size:
            raise ValueError(f"denominators: expected {self.size} like the numerators, got {below}")

    @abstractmethod
    def combine(self, ratios: Array) -> float:
        """The objective, from the values of its terms."""

    @property
    def expression(self) -> cp.Expression:
        """The objective as one CVXPY expression."""
        return self._combined(cp.hstack(self.numerators), cp.hstack(self.denominators))

    def _combined(self, above: cp.Expression, below: cp.Expression) -> cp.Expression:
        return cp.min(above / below)

    @property
    def value(self) -> float | None:
        """The objective at the variables' values, or None if they have none."""
        sides = [[block.value for block in side] for side in (self.numerators, self.denominators)]
        if any(value is None for side in sides for value in side):
            return None
        with np.errstate(all="ignore"):
            return self.combine(np.hstack(sides[0]) / np.hstack(sides[1]))

    @property
    def parts(self) -> list[cp.Expression]:
        """The numerators, and then the denominators."""
        return [*self.numerators, *self.denominators]

    def map(self, change: Callable[[cp.Expression], cp.Expression]) -> Self:
        """The same kind of objective, with each numerator and denominator changed."""
        changed = copy.copy(self)
        changed.numerators = list(map(change, self.numerators))
        changed.denominators = list(map(change, self.denominators))
        return changed

    def name(self, side: str, term: int) -> str:
        """How an error names one numerator or denominator."""
        return f"the {side}" if self.size == 1 else f"{side}s[{term}]"

    def __ge__(self, other: object) -> NoReturn:
        raise ValueError(f"constraints: a {type(self).__name__} is an objective; write N / D >= c")

    __le__ = __ge__

    def _refuse_arithmetic(self, *_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            f"objective: a {type(self).__name__} takes no arithmetic. Write the whole objective "
            "as one CVXPY expression, such as N / D + x, and pass it to fractional.solve."
        )

    # CVXPY asks for an array when it meets us on the right of an operator.
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse_arithmetic
    __truediv__ = __rtruediv__ = __neg__ = __pow__ = __array__ = _refuse_arithmetic

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size} term{'s' * (self.size > 1)}>"


class Ratio(Ratios):
    """N/D, for a concave scalar N and a convex scalar D that is not negative.

    N may be negative where D is affine. Methods: "dinkelbach" (default), "charnes-cooper".
    """

    methods = ("dinkelbach", "charnes-cooper")

    def __init__(self, numerator: Any, denominator: Any) -> None:
        sides = _vectors(numerator, "numerator"), _vectors(denominator, "denominator")
        for name, side in zip(("numerator", "denominator"), sides, strict=True):
            if (size := sum(block.size for block in side)) != 1:
                raise ValueError(
                    f"{name}: expected a scalar, got {size} entries; "
                    "use cp.sum, SumOfRatios or MinOfRatios"
                )
        super().__init__(*sides)

    def combine(self, ratios: Array) -> float:
        return float(ratios[0])


class SumOfRatios(Ratios):
    """Σ wₖNₖ/Dₖ, from vector expressions or lists, with weights wₖ ≥ 0 (1 by default).

    Methods: "global" (default), which is branch and bound, and the local "jong".
    """

    methods = ("global", "jong")
    gap = SUM_GAP

    def __init__(self, numerators: Any, denominators: Any, weights: ArrayLike | None = None):
        super().__init__(numerators, denominators)
        try:
            given = np.asarray(1 if weights is None else weights, dtype=float)
            self.weights = np.broadcast_to(given, self.size).copy()
        except (TypeError, ValueError):
            raise ValueError(f"weights: expected {self.size} numbers, got {weights!r}") from None
        if not (np.isfinite(self.weights).all() and self.weights.min() >= 0 and self.weights.any()):
            raise ValueError(
                "weights: each must be finite and at least 0, and one positive; "
                "to subtract a ratio, negate its numerator"
            )

    def combine(self, ratios: Array) -> float:
        counted = self.weights > 0
        return float(self.weights[counted] @ ratios[counted])

    def _combined(self, above: cp.Expression, below: cp.Expression) -> cp.Expression:
        counted = np.flatnonzero(self.weights)
        return self.weights[counted] @ (above[counted] / below[counted])


class MinOfRatios(Ratios):
    """minₖ Nₖ/Dₖ, from vector expressions or lists.

    Method: "dinkelbach", in its normalised generalised form.
    """

    methods = ("dinkelbach",)

    def combine(self, ratios: Array) -> float:
        return float(ratios.min())


class Greatest(NamedTuple):
    """The greatest of several objectives. Its maximum is the greatest of their maxima."""

    choices: tuple[Ratios, ...]

    @property
    def parts(self) -> list[cp.Expression]:
        return [part for choice in self.choices for part in choice.parts]

    def map(self, change: Callable[[cp.Expression], cp.Expression]) -> "Greatest":
        return Greatest(tuple(choice.map(change) for choice in self.choices))


def _vectors(given: Any, name: str) -> list[cp.Expression]:
    listed = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
    vectors = []
    for item in given if listed else [given]:
        if not isinstance(item, cp.Expression):
            if np.asarray(item).dtype.kind not in "iuf" or not np.isfinite(item).all():
                raise ValueError(
                    f"{name}: expected CVXPY expressions or finite numbers, "
                    f"got {type(item).__name__}"
                )
            item = cp.Constant(np.asarray(item, dtype=float))
        if item.is_complex():
            raise ValueError(f"{name}: must be real; use cp.real or cp.abs")
        vectors.append(flat(item))
    if not vectors:
        raise ValueError(f"{name}: expected at least one term")
    return vectors
