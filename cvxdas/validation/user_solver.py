"""Calling a user's Python solver, which may crash or hang."""

import copy
import math
import pickle
import time
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from cvxdas.parcel import Parcel
from cvxdas.processes.timed import Call, Raised, call_timed


class NoAnswer(NamedTuple):
    """Why a solver gave no answer, in a sentence.

    Attributes:
        says_infeasible: Whether the solver put it down to infeasibility.
        was_run: False if the solver never got to the case.
    """

    reason: str
    says_infeasible: bool = False
    timed_out: bool = False
    was_run: bool = True


class UserSolver:
    """A function from a case to an answer. It can be pickled for a worker if the function can.

    Args:
        seconds: The time limit of each call. With one, the function runs in another process, as
            it is now, and what it prints goes to standard error. With None it runs in this one.
        field: The argument that gave the function, for messages.
    """

    def __init__(
        self, function: Callable[..., Any], seconds: float | None = None, field: str = "solver"
    ) -> None:
        if not callable(function):
            raise ValueError(f"{field}: expected a function, got {type(function).__name__}")
        self.seconds, self._field = read_seconds(seconds, "solver_time_limit"), field
        try:
            self._function = function if self.seconds is None else Parcel(function)
        except Exception as error:
            raise self._refusal(error) from None

    def run(self, data: Any) -> tuple[Any, float]:
        """The answer to a case or a `NoAnswer`, and the seconds that the solver took."""
        call = self._call(*(((), dict(data)) if isinstance(data, Mapping) else ((data,), {})))
        answer = call.answer
        if call.timed_out:
            answer = stopped_at(call.seconds)
        elif call.exit_status is not None:
            answer = NoAnswer(f"Its process ended with status {call.exit_status}.")
        elif error := call.raised:
            says_infeasible = "infeasible" in f"{error.name} {error.message}".lower()
            answer = NoAnswer(f"It raised {error}.", says_infeasible)
        return answer, call.seconds

    def _call(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Call:
        if isinstance(self._function, Parcel) and self.seconds is not None:
            try:
                return call_timed(self._function.content, arguments, keywords, self.seconds)
            except pickle.PickleError as error:
                raise self._refusal(error) from None
        arguments, keywords = copy.deepcopy((arguments, keywords))
        started = time.perf_counter()
        try:
            answer = self._function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            return Call(time.perf_counter() - started, raised=Raised.of(error))
        return Call(time.perf_counter() - started, answer)

    def _refusal(self, error: Exception) -> ValueError:
        return ValueError(
            f"{self._field}: under a time limit it runs in another process, and it cannot be sent "
            f"there ({error}); create that object inside the function, or set no limit"
        )


def stopped_at(seconds: float) -> NoAnswer:
    """The reply of a solver that ran out of time."""
    return NoAnswer(f"It was stopped at its time limit of {seconds:g} s.", timed_out=True)


def read_seconds(given: object, field: str) -> float | None:
    """A time limit, or None if there is none."""
    if given is None or (isinstance(given, Real) and given == math.inf):
        return None
    if isinstance(given, bool) or not isinstance(given, Real) or not float(given) > 0:
        raise ValueError(f"{field}: expected some seconds, got {given!r}")
    return float(given)
