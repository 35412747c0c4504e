"""What a sweep is to solve, checked before any work starts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from cvxdas.closed_form.solver import check_size
from cvxdas.conic.solvers import solver_order
from cvxdas.loops.clock import DEFAULT_TIME_LIMIT
from cvxdas.loops.search import Search
from cvxdas.schemes import choose_method, methods_for
from cvxdas.study.axis import Axis
from cvxdas.study.functions import Functions
from cvxdas.study.jobs import CaseJob, Job
from cvxdas.study.pool import Source
from cvxdas.study.rows import OPTIMUM, RESERVED, Key
from cvxdas.system.scenario import Scenario
from cvxdas.system.scheme import Scheme
from cvxdas.tolerances import RATIO_GAP

_PACKAGES = ("cvxdas", "cvxpy", "numpy", "scipy", "clarabel", "scs", "ecos")


class Plan:
    """The solves of one sweep.

    Attributes:
        curves: Their names: the schemes in their usual order, "optimum", variants, and solvers.
        answered: The curve of the problem on which the user's solvers are scored, if there are any.
        options: The keyword arguments of every solve.
    """

    def __init__(
        self,
        draws: Source,
        count: int,
        schemes: str | Iterable[str] | None,
        functions: Functions | None = None,
        method: str | None = None,
        solver: str | None = None,
        gap: float | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
    ) -> None:
        self.draws, self.functions = draws, functions or Functions()
        method = None if method is None else str(method).lower()
        self._chosen = self._choose(schemes, method)
        self.schemes = [name for name in self._chosen if name != OPTIMUM]
        self.curves = [*self._chosen, *self.functions.variants, *self.functions.solvers]
        if not self.curves:
            raise ValueError("schemes: expected at least one scheme or variant")
        if self.axis.name in (*RESERVED, *self.functions.measures):
            raise ValueError(f"vary: the tables have a column {self.axis.name}; rename yours")
        self.answered = self._answered() if self.functions.solvers else None
        self.count = draws.take(count)
        self._first = draws.scenario(self.axis.values[0], 0)
        if (self.schemes or self.functions.variants) and not isinstance(self._first, Scenario):
            raise ValueError(
                "schemes: they and the variants take a Scenario, but the cases are dicts; "
                "give your own problem as problem=, and name no scheme"
            )
        self.options = self._check_options(method, solver, gap, time_limit)
        self.functions.check(self._first)

    @property
    def axis(self) -> Axis:
        return self.draws.axis

    @property
    def size(self) -> int:
        return len(self.axis.values) * self.count * len(self.curves)

    @property
    def timed(self) -> bool:
        """Whether rows hold their seconds. Without them a table is the same in every run."""
        return bool(self.functions.problem or self.functions.solvers)

    @cached_property
    def user_columns(self) -> list[str]:
        """Each user's efficiency is kept when the axis singles one of them out."""
        users = self._first.users if self.axis.singles_out_user else 0
        return [f"user_ee_{user + 1}" for user in range(users)]

    @property
    def averaged(self) -> list[str]:
        """The columns besides the value and the bound whose means are in the summary."""
        return [*["seconds"] * self.timed, *self.functions.measures]

    @property
    def measures(self) -> list[str]:
        """The columns of numbers besides the value and the bound."""
        of_allocation = ["throughput", "consumed", "starved", *self.user_columns]
        return of_allocation * bool(self.schemes or self.functions.variants) + self.averaged

    @property
    def columns(self) -> list[str]:
        outcome = ["status", "value", "bound", "unit", *self.measures, "message", "solver"]
        return [self.axis.name, "draw", "scheme", *outcome]

    def jobs(self, is_done: Callable[[Key], bool], sent: Functions) -> Iterator[Job | CaseJob]:
        """The solves still to do, one whole draw after another, with the functions as `sent`."""
        subject = sent.problem or sent.variants.get(self.answered or "") or self.answered
        for draw in range(self.count):
            for value in self.axis.values:
                keys = [Key(value, draw, name) for name in self.curves]
                if not (keys := [key for key in keys if not is_done(key)]):
                    continue
                case = self.draws.scenario(value, draw)
                own = [key for key in keys if key.scheme in (OPTIMUM, *sent.solvers)]
                own = own if self.timed else []
                for key in keys:
                    if key not in own:
                        yield Job(key, case, sent.variants.get(key.scheme), self.options, sent)
                if own:
                    yield CaseJob(own, case, subject, self.options, sent)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that the numbers depend on. `arguments` are those of `cvxdas.sweep`."""
        vary = {self.axis.name: list(self.axis.values)}
        arguments = {"vary": vary, "schemes": self._chosen, "draws": self.count}
        if self.functions.solvers:
            arguments["solver_time_limit"] = self.functions.solver_time_limit
        return {
            "arguments": arguments | self.draws.settings() | self.options,
            **self.draws.gains_settings(),
            **self.functions.digests,
            "versions": dict(versions()),
        }

    def _choose(self, given: str | Iterable[str] | None, method: str | None) -> list[str]:
        """The schemes that are solved, and "optimum" if the user's problem is."""
        functions = self.functions
        if given is None:
            if functions.problem or functions.variants:
                return [OPTIMUM] if functions.problem else []
            suited = [scheme for scheme in Scheme if method in methods_for(scheme)] or list(Scheme)
            given = suited[:1] if functions.solvers else suited
        names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else [*given]
        own = [OPTIMUM] if functions.problem and OPTIMUM in names else []
        chosen = {Scheme.parse(name) for name in names if name not in own}
        return [scheme.value for scheme in Scheme if scheme in chosen] + own

    def _answered(self) -> str:
        if self.functions.problem:
            return OPTIMUM
        if len({name[:2] for name in self.schemes} or self.functions.variants) != 1:
            raise ValueError(
                "solvers: it is not clear which objective they are scored by; name only NC schemes "
                "or only UC schemes, or give the problem that they solve as problem="
            )
        return self.curves[0]

    def _check_options(
        self, method: str | None, solver: str | None, gap: float | None, time_limit: float
    ) -> dict[str, Any]:
        if callable(solver):
            raise ValueError('solver: it names a conic solver; give yours as solvers={"mine": ...}')
        for scheme in self.schemes:
            choose_method(scheme, method)
        is_own = self.functions.variants or self.functions.problem
        if method in ("closed-form", "interior-point") and (solver is not None or is_own):
            raise ValueError(f"method: {method} takes no conic solver and no variant")
        if method == "closed-form":
            check_size(self.draws.scenario(self.axis.values[-1], 0))
        search = Search(RATIO_GAP if gap is None else gap, time_limit)
        return {
            "method": method,
            "solver": None if solver is None else solver_order(solver)[0].lower(),
            "gap": None if gap is None else search.gap,
            "time_limit": search.time_limit,
        }


@cache
def versions() -> Mapping[str, str | None]:
    """The installed version of each package that the numbers depend on."""
    return {package: _version(package) for package in _PACKAGES}


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
