"""Checks for the exercises of the notebooks. They compare with brute force, so hold no solutions.

They are in the package so that a notebook needs no other file. Each module registers its own.
"""

import warnings
from collections.abc import Callable

from cvxdas.course import changes, closed_forms, cones, nonconvex, own_variants, printed, ratios  # noqa: F401
from cvxdas.course.checking import EXERCISES, WrongAnswer

__all__ = ["check"]


def check(exercise: str, answer: Callable) -> None:
    """Try the function `answer` on a few cases, and say how it did."""
    if exercise not in EXERCISES:
        known = ", ".join(sorted(EXERCISES))
        raise ValueError(f"exercise: expected one of {known}, got {exercise!r}")
    try:
        with warnings.catch_warnings(action="ignore"):
            EXERCISES[exercise](answer)
    except NotImplementedError:
        verdict = "not done yet. Write your answer above, and run the cell again."
    except WrongAnswer as error:
        verdict = f"wrong. {error}"
    except Exception as error:
        verdict = f"wrong. Trying it raised {type(error).__name__}: {error}"
    else:
        verdict = "right. Well done!"
    print(f"Exercise {exercise}: {verdict}")
