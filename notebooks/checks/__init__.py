"""Checks for the exercises. They compare with brute force, so they hold no solutions."""

import warnings
from collections.abc import Callable

from checks.exercises import EXERCISES
from checks.truth import WrongAnswer

__all__ = ["check"]


def check(exercise: str, answer: Callable) -> None:
    """Try the function `answer` on a few cases, and say how it did."""
    if exercise not in EXERCISES:
        raise ValueError(f"exercise: expected one of {', '.join(EXERCISES)}, got {exercise!r}")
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
