"""The data of one problem."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cvxdas.arguments import whole_number
from cvxdas.outcome import Array
from cvxdas.system.deployment import draw_deployment
from cvxdas.system.fields import FIELDS, Quantity, frozen, read_field, read_gain_matrix
from cvxdas.system.limits import check_problem_size

_ANNOTATIONS = ("port_positions", "user_positions", "port_labels", "user_labels")
ARGUMENTS = ("gains", *FIELDS, *_ANNOTATIONS)


class Scenario:
    """Channels, limits and demands for N ports and K users. Immutable.

    Every field but `gains` takes an SI number or a string such as "-104 dBm", once for all or
    once for each port or user. It is read back as a read-only SI array. The frame lasts 1 s, so
    a demand of 0.2 mW is 0.2 mJ.

    Args:
        gains: Linear power gains h, ports by users.
        noise: Noise power σ² at each user, W.
        max_power: Power cap P̄ of each port, W.
        min_energy: Energy Ē that each user must harvest in a frame, J.
        circuit_power: Circuit power of each user during its slot, W.
        weights: Weight w of each user in the objective.
        efficiency: Harvesting efficiency ζ of each user.
        min_time_share: Least share of the frame for each user.
        port_positions, user_positions: (x, y) in metres, for plots.
        port_labels, user_labels: Names for tables and plots; numbers from 1 by default.
    """

    gains: Array
    noise: Array
    max_power: Array
    min_energy: Array
    circuit_power: Array
    weights: Array
    efficiency: Array
    min_time_share: Array
    port_positions: Array | None
    user_positions: Array | None
    port_labels: tuple[str, ...]
    user_labels: tuple[str, ...]

    def __init__(
        self,
        gains: ArrayLike,
        *,
        noise: Quantity = "-104 dBm",
        max_power: Quantity = 6,
        min_energy: Quantity = 2e-4,
        circuit_power: Quantity = 0.5,
        weights: Quantity = 1,
        efficiency: Quantity = 0.6,
        min_time_share: Quantity = 0,
        port_positions: ArrayLike | None = None,
        user_positions: ArrayLike | None = None,
        port_labels: Sequence[str] | None = None,
        user_labels: Sequence[str] | None = None,
    ) -> None:
        given = locals()
        checked: dict[str, Any] = {"gains": read_gain_matrix(gains)}
        ports, users = checked["gains"].shape
        checked |= {name: read_field(name, given[name], ports, users) for name in FIELDS}
        vars(self).update(
            checked,
            port_positions=_positions(port_positions, ports, "port_positions"),
            user_positions=_positions(user_positions, users, "user_positions"),
            port_labels=_labels(port_labels, ports, "port_labels"),
            user_labels=_labels(user_labels, users, "user_labels"),
        )
        if not self.weights.any():
            raise ValueError("weights: at least one must be positive")
        if self.min_time_share.sum() > 1 + 1e-12:
            raise ValueError(
                f"min_time_share: the {users} shares add up to {self.min_time_share.sum():g}, "
                "more than the whole frame"
            )

    @classmethod
    def random(
        cls, ports: int = 7, users: int = 4, seed: int | Sequence[int] = 0, **fields: Any
    ) -> Scenario:
        """A draw of the paper's deployment: a 10 m square, h = 10⁻³·d⁻²·ρ², Rayleigh fading.

        With the same `seed` (a whole number, or several), more users extend the same draw.
        """
        ports, users = whole_number(ports, "ports", 1), whole_number(users, "users", 1)
        check_problem_size(ports, users, "ports and users")
        parts = seed if isinstance(seed, list | tuple) and seed else [seed]
        entropy = [whole_number(part, "seed", 0) for part in parts]
        check_names(fields, [*FIELDS, "port_labels", "user_labels"])
        gains, port_positions, user_positions = draw_deployment(ports, users, entropy)
        return cls(gains, port_positions=port_positions, user_positions=user_positions, **fields)

    @property
    def ports(self) -> int:
        """The number of ports, N."""
        return self.gains.shape[-2]

    @property
    def users(self) -> int:
        """The number of users, K."""
        return self.gains.shape[-1]

    @cached_property
    def snr_gains(self) -> Array:
        """g = h/σ², the signal-to-noise ratio per watt, ports by users."""
        return frozen(self.gains / self.noise[..., None, :])

    def to_dict(self) -> dict[str, Any]:
        """The arguments that rebuild this scenario, as plain lists in SI units."""
        values = {name: getattr(self, name) for name in ARGUMENTS}
        return {
            name: value.tolist() if isinstance(value, np.ndarray) else list(value)
            for name, value in values.items()
            if value is not None
        }

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some fields changed."""
        check_names(changes, ARGUMENTS)
        return Scenario(**{name: getattr(self, name) for name in ARGUMENTS} | changes)

    def select(
        self, ports: Sequence[int] | None = None, users: Sequence[int] | None = None
    ) -> Scenario:
        """The scenario of just these ports and users, counted from 0, in this order."""
        kept = {
            "port": _indices(ports, self.ports, "ports"),
            "user": _indices(users, self.users, "users"),
        }
        owners = {name: field.per for name, field in FIELDS.items()}
        changes: dict[str, Any] = {"gains": self.gains[np.ix_(kept["port"], kept["user"])]}
        for name in ARGUMENTS[1:]:
            if (values := getattr(self, name)) is not None:
                owner = owners.get(name) or name.partition("_")[0]
                changes[name] = [values[index] for index in kept[owner]]
        return Scenario(**changes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Scenario is immutable; use scenario.replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a Scenario is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding keeps the arrays read-only, which pickle alone does not.
        return partial(Scenario, **self.to_dict()), ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(tuple(self.gains.flat))

    def __repr__(self) -> str:
        fields = [f"{self.ports} ports", f"{self.users} users"]
        for name in FIELDS:
            least, most = getattr(self, name).min(), getattr(self, name).max()
            fields.append(f"{name}={least:.4g}" + (f"..{most:.4g}" if most > least else ""))
        return f"<Scenario: {', '.join(fields)}>"


DEFAULTS = {
    name: parameter.default
    for source in (Scenario, Scenario.random)
    for name, parameter in inspect.signature(source).parameters.items()
    if parameter.default is not parameter.empty
}
"""The default of each argument of a scenario or a draw that has one."""


def check_names(given: Iterable[str], known: Sequence[str]) -> None:
    """Refuse a mistyped field name, and suggest the one that was meant."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, n=1)
            advice = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
            raise ValueError(f"{name!r} is not a field here; {advice}")


def _indices(given: Sequence[int] | None, count: int, name: str) -> list[int]:
    indices = [whole_number(index, name, 0) for index in (range(count) if given is None else given)]
    if not indices or max(indices) >= count:
        raise ValueError(f"{name}: expected some indices from 0 to {count - 1}, got {indices}")
    return indices


def _positions(given: ArrayLike | None, count: int, name: str) -> Array | None:
    if given is None:
        return None
    try:
        positions = frozen(given)
    except (TypeError, ValueError):
        positions = np.empty(0)
    if positions.shape != (count, 2) or not np.isfinite(positions).all():
        raise ValueError(f"{name}: expected {count} finite (x, y) pairs")
    return positions


def _labels(given: Sequence[str] | None, count: int, name: str) -> tuple[str, ...]:
    if given is None:
        return tuple(str(number) for number in range(1, count + 1))
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    labels = tuple(map(str, given)) if listed else ()
    if len(labels) != count:
        raise ValueError(f"{name}: expected a list of {count} names")
    return labels
