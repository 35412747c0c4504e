"""The cases of a sweep over the user's own problem or draw.

Draw d gets a generator that depends on the seed and d alone, at every point and for every curve.
"""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cvxdas.arguments import whole_number
from cvxdas.files.channels.conversion import Gains
from cvxdas.files.channels.stack import Stack
from cvxdas.files.text import plain
from cvxdas.study.axis import COUNTS, Axis, OwnAxis, read_vary
from cvxdas.study.draws import Draws
from cvxdas.study.fingerprint import fingerprint
from cvxdas.study.functions import Functions, parameters
from cvxdas.study.pool import ArrayStack, Source, UpTo
from cvxdas.system.fields import FIELDS
from cvxdas.system.scenario import Scenario
from cvxdas.validation.case_data import CaseData, drawn


def choose_source(
    vary: Any,
    functions: Functions,
    seed: int,
    ports: int | None,
    users: int | None,
    gains: Any,
    fields: Mapping[str, Any],
) -> Source:
    """The paper's scenarios, unless the user has a draw or a problem that takes other arguments."""
    if not has_own_cases(vary, functions):
        return Draws(Axis.parse(vary), seed, ports, users, gains, fields)
    sizes = {name: n for name, n in zip(COUNTS, (ports, users), strict=True) if n is not None}
    return OwnDraws(vary, functions, seed, gains, {**sizes, **fields})


def has_own_cases(vary: Any, functions: Functions) -> bool:
    """A problem takes a Scenario if it needs one argument, and that is neither varied nor gains."""
    takes = parameters(functions.problem)
    is_named = {"gains", "**", read_vary(vary)[0]} & set(takes) or sum(takes.values()) > 1
    return functions.draw is not None or bool(is_named)


class OwnDraws(Source):
    """What the user's `draw` makes, with the varied value, the fixed ones and the gains put in.

    Each of those goes to `draw` if that takes it, and else replaces that entry of the case.
    """

    def __init__(
        self, vary: Any, functions: Functions, seed: int, gains: Any, fixed: Mapping[str, Any]
    ) -> None:
        super().__init__(OwnAxis.parse(vary), seed, _read_channels(gains))
        self._draw, self._problem_takes = functions.draw, parameters(functions.problem)
        self._draw_takes = list(parameters(functions.draw))[1:]
        self._fixed = {name: value for name, value in fixed.items() if name != self.axis.name}
        given = {self.axis.field, *fixed}
        # A size that no function takes can only mean a subset of the gains.
        self._sampled = [
            per
            for per in self.available
            if f"{per}s" in given - {*self._draw_takes, *self._problem_takes}
        ]
        if self.axis.field in FIELDS and self.axis.field not in self._draw_takes:
            first = self._drawn(self._given(self.axis.values[0], 0), 0)
            self.axis = Axis.parse(vary) if isinstance(first, Scenario) else self.axis

    def take(self, draws: int) -> int:
        return super().take(1 if self.all_alike and isinstance(draws, UpTo) else draws)

    def scenario(self, value: float, draw: int) -> CaseData:
        axis, given = self.axis, self._given(value, draw)
        case = self._drawn(given, draw)
        if isinstance(case, Scenario):
            changes = {name: v for name, v in given.items() if name not in self._draw_takes}
            if axis.member:
                entries = getattr(case.replace(**changes), axis.field, None)
                changes[axis.field] = self._with_entry(entries, value)
            if unknown := [name for name in changes if name not in ("gains", *FIELDS)]:
                raise self._unused(unknown[0], list(FIELDS))
            return case.replace(**changes)
        case = dict(case)
        for name, entry in given.items():
            if name in self._draw_takes:
                # The draw may have converted it, as from dB, under the same name.
                case |= {name: entry} if name not in case and name in self._problem_takes else {}
            elif name in case or {name, "**"} & set(self._problem_takes):
                case[name] = entry
            else:
                raise self._unused(name, [*case, *self._problem_takes])
        if axis.member:
            case[axis.field] = self._with_entry(case.get(axis.field), value)
        return case

    def check(self, draws: int) -> None:
        first, *_ = (self.scenario(value, 0) for value in self.axis.values)
        if _content(first) != _content(self.scenario(self.axis.values[0], 0)):
            raise ValueError(
                "draw: it gave two different cases for one seed, so the points could not share "
                "their draws; take all that is random from the generator that it is given"
            )

    @property
    def all_alike(self) -> bool:
        return self._draw is None and self.stack is None and not self._sampled

    def describe(self) -> str:
        parts = ["made by your draw"] * (self._draw is not None)
        if self.stack is not None:
            parts.append(f"one of the stack's {len(self.stack)} realisations, taken in order")
        parts += [f"a subset of the {self.available[per]} {per}s" for per in self._sampled]
        return f"{' with '.join(parts)}, seed {self.seed}" if parts else "the same case"

    def describe_fixed(self) -> str:
        numbers = {n: v for n, v in self._fixed.items() if isinstance(v, int | float)}
        return ", ".join(f"{name} = {value:g}" for name, value in numbers.items())

    def settings(self) -> dict[str, Any]:
        return {"seed": self.seed} | {name: _setting(v) for name, v in self._fixed.items()}

    def _given(self, value: float, draw: int) -> dict[str, Any]:
        """What the sweep puts into a case. One entry of a vector is put in afterwards."""
        given = self._fixed | ({} if self.axis.member else {self.axis.field: value})
        if self.pool is None:
            return given
        gains = self._matrix(self.pool, draw)
        for per in self._sampled:
            count, most = whole_number(given.pop(f"{per}s"), f"{per}s", 1), self.available[per]
            if count > most:
                raise ValueError(f"{per}s: cannot draw {count}, as the gains have only {most}")
            gains = gains.take(self._subset(per, count, draw), axis=int(per == "user"))
        return given | {"gains": gains.copy()}

    def _drawn(self, given: Mapping[str, Any], draw: int) -> CaseData:
        if self._draw is None:
            return {}
        arguments = {name: value for name, value in given.items() if name in self._draw_takes}
        return drawn(partial(self._draw, **arguments), self.seed, draw)

    def _with_entry(self, entries: Any, value: float) -> Any:
        field, member = self.axis.field, self.axis.member or 0
        if np.ndim(entries) != 1 or len(entries) < member:
            raise ValueError(f"vary: a case has no vector {field} with an entry {member}")
        changed = np.array(entries, dtype=np.result_type(np.asarray(entries), value))
        changed[member - 1] = value
        return changed

    def _unused(self, name: str, entries: list[str]) -> ValueError:
        known = ", ".join(dict.fromkeys([*entries, *self._draw_takes]))
        return ValueError(
            f"{'vary' if name == self.axis.field else name}: neither the draw nor the problem "
            f"takes {name}, and no case has it; the names are: {known}"
        )


def _read_channels(given: Any) -> Gains | Stack | ArrayStack | None:
    if given is None or isinstance(given, Gains | Stack):
        return given
    try:
        values = np.array(given)
    except ValueError:
        values = np.empty(0)
    if values.ndim not in (2, 3) or not values.size or values.dtype.kind not in "fiuc":
        raise ValueError(
            "gains: expected an array of draws by ports by users, or one matrix of ports by users; "
            "read a file with read_gains"
        )
    if np.ma.is_masked(given) or not np.isfinite(values).all():
        raise ValueError("gains: expected finite numbers, with none missing")
    return ArrayStack(values) if values.ndim == 3 else Gains(values, (), (), "gains")


def _content(case: CaseData) -> str:
    return fingerprint(case.to_dict() if isinstance(case, Scenario) else case)


def _setting(value: Any) -> Any:
    """The value if JSON holds it exactly, and else what tells it from any other."""
    try:
        return json.loads(json.dumps(plain(value, keep_non_finite=True), allow_nan=False))
    except (TypeError, ValueError):
        return {"digest": fingerprint(value)}
