"""The error for a term that no rule and no kind of term takes."""

from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.convexity import Names
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.reductions.rewriting.candidate import Unreadable


def unreadable(failure: Unreadable, role: str, names: Names | None) -> ValueError:
    """Only a term that has no value is the user's mistake. Other methods take any other."""
    term = quoted(failure.product, names)
    if not failure.is_finite:
        return ValueError(
            f"{role}: the term {term} holds a number that is not finite, or divides by 0"
        )
    return Unsupported(f"{role}: no rewriting makes the term {term} {failure.want.value}.")
