"""The errors that the methods and the driver tell apart. A user sees only a `ValueError`."""

from collections.abc import Callable
from typing import NamedTuple

from cvxdas.outcome import Location

Path = Callable[[float], Location]
"""Points that run off to infinity, or toward a pole, as the argument grows."""


class Evidence(NamedTuple):
    """A path along which an objective has no limit.

    Attributes:
        pole: Whether it ends at a feasible point with a positive numerator over a denominator of 0.
    """

    path: Path
    pole: bool = False


class Empty(Exception):
    """The constraints are proven to have no point."""


class Unsupported(ValueError):
    """The problem is well formed, but the methods that solve convex subproblems cannot take it."""


class InvalidDenominator(Unsupported):
    """A denominator is negative at some feasible point, or 0 at all of them."""


class Unbounded(Unsupported):
    """A rewritten objective, or one of its terms, has no limit.

    Attributes:
        is_confirmed: Whether the typed objective grows without limit along the same path.
    """

    def __init__(self, message: str, evidence: Evidence, is_confirmed: bool = False) -> None:
        super().__init__(message)
        self.evidence, self.is_confirmed = evidence, is_confirmed

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return ValueError, (str(self),)  # The path is a closure, which cannot be pickled.
