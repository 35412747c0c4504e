"""What a solver claims to solve, and the cases that it is asked."""

import inspect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, starmap
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxdas.arguments import whole_number
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.loops.search import Search
from cvxdas.model.model import Model
from cvxdas.outcome import SolveError
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.validation.case_data import CaseData, call_with, drawn, in_case, raised
from cvxdas.validation.cases import KINDS, generate
from cvxdas.validation.problem_reference import ProblemReference
from cvxdas.validation.reference import TIGHT_TOLERANCE, Reference, read_tolerance
from cvxdas.validation.scheme_reference import InnerReference, SchemeReference, VariantReference

DEFAULT_CASES = 200
# Infeasible cases may be passed over, and a variant may make every one infeasible.
_DRAWS_A_CASE = 10


class Question(NamedTuple):
    """A case with its reference. `number` counts the cases from 0, those passed over included."""

    number: int
    kind: str
    reference: Reference


@dataclass
class Subject:
    """A scheme, or a function from a case to a `Model` or a `cp.Problem`; and how it is judged."""

    scheme: Any
    tolerance: float | None = None
    time_limit: float = DEFAULT_TIME_LIMIT
    seed: int = 0
    inner: bool = False
    feasible_only: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.scheme, Model | cp.Problem):
            kind = type(self.scheme).__name__
            raise ValueError(f"scheme: expected a function that builds the {kind} for any case")
        if not callable(self.scheme):
            self.scheme = Scheme.parse(self.scheme)
        elif self.inner:
            raise ValueError("inner: only the six schemes have an inner problem to check")
        self.tolerance, self.seed = (
            read_tolerance(self.tolerance),
            whole_number(self.seed, "seed", 0),
        )
        Search(TIGHT_TOLERANCE, self.time_limit)  # Refuses a bad time limit before any solve.

    @property
    def name(self) -> str:
        if isinstance(self.scheme, Scheme):
            return self.scheme.value + (", inner problem" if self.inner else "")
        return getattr(self.scheme, "__name__", "variant").replace("<lambda>", "variant")

    @property
    def base_scheme(self) -> Scheme:
        """The scheme by which the demands of generated scenarios are set."""
        return self.scheme if isinstance(self.scheme, Scheme) else Scheme.NC_OPT

    def takes(self, name: str) -> bool:
        """Whether the function has an argument of that name."""
        return callable(self.scheme) and name in inspect.signature(self.scheme).parameters

    def reference(self, data: CaseData) -> Reference:
        """What answers to this case are held against."""
        settings = data, self.tolerance, self.time_limit
        if isinstance(self.scheme, Scheme):
            if not isinstance(data, Scenario):
                raise ValueError(f"cases: {self.name} takes scenarios, and not dicts of arguments")
            return SchemeReference(*settings, self.scheme)
        built = self._build(data)
        if isinstance(built, cp.Problem):
            return ProblemReference(*settings, built)
        if isinstance(built, Model):
            return VariantReference(*settings, built)
        raise ValueError(
            "scheme: a variant must return a Model, and a problem of your own a cp.Problem; "
            f"{self.name} returned {type(built).__name__}"
        )

    def pose(self, number: int, kind: str, data: CaseData) -> Question | None:
        """None where there is nothing to ask."""
        try:
            reference: Reference | None = self.reference(data)
        except ValueError as error:
            raise ValueError(in_case(error, number, data)) from error.__cause__
        if self.inner and isinstance(reference, SchemeReference):
            discount = np.random.default_rng([self.seed, number]).uniform(0.5, 1)
            reference = InnerReference.within(reference, discount)
        if reference is None or (self.feasible_only and reference.infeasible):
            return None
        return Question(number, kind, reference)

    def cases(self, cases: Any, draw: Any) -> tuple[Iterator[tuple[int, str, CaseData]], int]:
        """Each case's number, kind and data, made as it is needed, and how many are wanted."""
        listed, count = self._cases(cases, draw)
        return ((number, *entry) for number, entry in enumerate(listed)), count

    def questions(
        self, listed: Iterable[tuple[int, str, CaseData]], count: int
    ) -> Iterator[Question]:
        """The first `count` cases that are not passed over."""
        return islice(filter(None, starmap(self.pose, listed)), count)

    def _cases(self, cases: Any, draw: Any) -> tuple[Iterator[tuple[str, CaseData]], int]:
        if isinstance(cases, Scenario | Mapping):
            cases = [cases]
        if isinstance(cases, str) or not isinstance(cases, Iterable):
            count = whole_number(cases, "cases", 1)
            most = _DRAWS_A_CASE * count + len(KINDS)
            if draw is None:
                return islice(generate(self.base_scheme, self.seed), most), count
            return (("drawn", drawn(draw, self.seed, number)) for number in range(most)), count
        if draw is not None:
            raise ValueError("draw: it makes the cases, so give `cases` as their number")
        if isinstance(cases, np.ndarray) and cases.dtype.kind in "fiuc":
            if cases.ndim != 3:
                raise ValueError(f"cases: expected draws x ports x users, got shape {cases.shape}")
            cases = [
                {"gains": gains} if self.takes("gains") else Scenario(gains) for gains in cases
            ]
        given = list(cases)
        if not given or not all(isinstance(data, Scenario | Mapping) for data in given):
            raise ValueError(
                "cases: expected a number of cases, some scenarios or dicts of arguments, or an "
                "array of gains"
            )
        return (("given", data) for data in given), len(given)

    def _build(self, data: CaseData) -> Any:
        try:
            return call_with(self.scheme, data)
        except SolveError:
            raise
        except Exception as error:
            advice = ""
            if isinstance(data, Scenario) and isinstance(error, TypeError | AttributeError):
                advice = ". It was given a Scenario; for other arguments give the cases, or a draw"
            raise ValueError(f"scheme: {self.name} raised {raised(error)}{advice}") from error
