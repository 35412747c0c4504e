"""The scenario of each draw at each point of a sweep.

A draw is fixed by (seed, draw) alone, so every point and every scheme sees the same one, and more
users extend it. Of a stack of realisations, draw d is the realisation with index d.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cvxdas.arguments import whole_number
from cvxdas.outcome import Array
from cvxdas.study.axis import Axis
from cvxdas.study.pool import Source, read_pool
from cvxdas.system.fields import FIELDS, read_field
from cvxdas.system.limits import check_problem_size
from cvxdas.system.scenario import DEFAULTS, Scenario, check_names
from cvxdas.system.units import format_quantity


class Draws(Source):
    """Random deployments, random subsets of a pool of measured gains, or a stack's realisations.

    Attributes:
        counts: The number of each "port" and "user"; the largest, where it varies.
        fields: The SI values of each field that does not vary as a whole: one for all, one for
            each member of the pool, or one for each place in a draw.
    """

    def __init__(
        self,
        axis: Axis,
        seed: int,
        ports: int | None,
        users: int | None,
        gains: Any,
        fields: Mapping[str, Any],
    ) -> None:
        check_names(fields, list(FIELDS))
        super().__init__(axis, seed, None if gains is None else read_pool(gains))
        self.counts = {"port": self._count("port", ports), "user": self._count("user", users)}
        check_problem_size(self.counts["port"], self.counts["user"], "ports and users")
        self.fields = {
            name: self._read(name, fields.get(name, DEFAULTS[name]))
            for name in FIELDS
            if name != axis.name
        }
        if axis.member and axis.member > self.counts[per := FIELDS[axis.field].per]:
            raise ValueError(f"vary: there is no {per} {axis.member} among {self.counts[per]}")

    def scenario(self, value: float, draw: int) -> Scenario:
        axis = self.axis
        counts = {per: int(value) if self._varies(per) else n for per, n in self.counts.items()}
        kept = {per: self._pick(per, count, draw) for per, count in counts.items()}
        fields: dict[str, Any] = {}
        for name, values in self.fields.items():
            per = FIELDS[name].per
            follows_pool = len(values) == self.available.get(per)
            fields[name] = values[kept[per]] if follows_pool else np.resize(values, counts[per])
        if axis.member:
            fields[axis.field][axis.member - 1] = value
        elif axis.field in FIELDS:
            fields[axis.field] = value
        if self.pool is None:
            return Scenario.random(counts["port"], counts["user"], (self.seed, draw), **fields)
        return Scenario(
            self._matrix(self.pool, draw)[np.ix_(kept["port"], kept["user"])],
            port_labels=[self.pool.port_labels[port] for port in kept["port"]],
            user_labels=[self.pool.user_labels[user] for user in kept["user"]],
            **fields,
        )

    def check(self, draws: int) -> None:
        # Only these fields have a rule over all users together, which a subset could break.
        by_subset = any(len(self.fields.get(n, ())) > 1 for n in ("weights", "min_time_share"))
        for draw in range(draws if by_subset and self.pool else 1):
            for value in self.axis.values:
                self.scenario(value, draw)

    @property
    def all_alike(self) -> bool:
        """Whether every draw is the whole pool, so that nothing is random."""
        is_one_matrix = self.pool is not None and self.stack is None
        return is_one_matrix and not any(map(self._is_sampled, self.counts))

    def describe(self) -> str:
        sizes = []
        for per, count in self.counts.items():
            size = f"{self.axis.values[0]} to {count}" if self._varies(per) else str(count)
            of = f" of the {self.available[per]}" if self._is_sampled(per) else ""
            sizes.append(f"{size}{of} {per}{'s' * (count > 1 or bool(of))}")
        source = "the measured gains" if self.pool else "the paper's deployment"
        if self.stack is not None:
            source = f"one of the stack's {len(self.stack)} realisations, taken in order"
        return f"{' and '.join(sizes)} of {source}, seed {self.seed}"

    def describe_fixed(self) -> str:
        """The size, power cap and demand, where they do not vary, as for a caption."""
        counts = [(per, n) for per, n in self.counts.items() if not self._varies(per)]
        parts = [f"{n} {per}{'s' * (n > 1)}" for per, n in counts]
        for name, title in (("max_power", "power cap"), ("min_energy", "demand")):
            if name != self.axis.field and len(values := self.fields[name]) == 1:
                parts.append(f"{title} {format_quantity(values.item(), FIELDS[name].unit)}")
        return ", ".join(parts)

    def settings(self) -> dict[str, Any]:
        """The arguments that repeat these draws, in SI units."""
        counts = {f"{per}s": count for per, count in self.counts.items() if not self._varies(per)}
        fields = {n: v.tolist() if len(v) > 1 else v.item() for n, v in self.fields.items()}
        return {"seed": self.seed, **counts, **fields}

    def _varies(self, per: str) -> bool:
        return self.axis.field == f"{per}s"

    def _is_sampled(self, per: str) -> bool:
        return per in self.available and (
            self._varies(per) or self.counts[per] < self.available[per]
        )

    def _count(self, per: str, given: int | None) -> int:
        name, available = f"{per}s", self.available.get(per)
        if self._varies(per):
            given = int(self.axis.values[-1])
        if given is None:
            if available is None:
                return DEFAULTS[name]
            is_whole = per == "port" or self.stack is not None
            return available if is_whole else min(available, DEFAULTS[name])
        count = whole_number(given, name, 1)
        if available is not None and count > available:
            raise ValueError(f"{name}: cannot draw {count}, as the gains have only {available}")
        return count

    def _pick(self, per: str, count: int, draw: int) -> Any:
        return self._subset(per, count, draw) if self._is_sampled(per) else np.arange(count)

    def _read(self, name: str, given: Any) -> Array:
        per = FIELDS[name].per
        length = len(given) if isinstance(given, list | tuple) else np.size(given)
        count = length if length == self.available.get(per) else self.counts[per]
        values = read_field(name, given, count, count)
        return values[:1] if (values == values[0]).all() else values
