"""The source of a sweep's draws, and its measured gains: one matrix, or a stack of them."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvxdas.arguments import whole_number
from cvxdas.files.arrays.variable import Variable
from cvxdas.files.channels.conversion import Conversion, Gains
from cvxdas.files.channels.stack import Stack
from cvxdas.files.channels.table import Table
from cvxdas.outcome import Array
from cvxdas.study.axis import Axis
from cvxdas.system.fields import LARGEST, as_numbers, frozen, read_gain_matrix


class UpTo(int):
    """A number of draws that a smaller stack lowers. Any other number that it lacks is refused."""


class ArrayStack:
    """Channels for a problem of the user's. Unlike a `Stack`'s they may be negative or complex."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def matrices(self, count: int) -> NDArray[Any]:
        return self._values[:count]

    def read(self, draws: range) -> Gains:
        return Gains(self._values[draws.start : draws.stop], (), (), "gains")


class Source(ABC):
    """The case of each draw at each point of a sweep.

    Attributes:
        pool: The measured gains, if any. Of a stack, only the realisations that `take` has read.
        available: The number of each "port" and "user" in them.
    """

    def __init__(self, axis: Axis, seed: int, measured: Gains | Stack | ArrayStack | None) -> None:
        self.axis, self.seed = axis, whole_number(seed, "seed", 0)
        self.stack = measured if isinstance(measured, Stack | ArrayStack) else None
        self.pool = (
            measured.read(range(1)) if isinstance(measured, Stack | ArrayStack) else measured
        )
        shape = () if self.pool is None else self.pool.values.shape[-2:]
        self.available = dict(zip(("port", "user"), shape, strict=False))

    @abstractmethod
    def scenario(self, value: float, draw: int) -> Any:
        """The case of this draw, from 0, where the axis has this value."""

    @abstractmethod
    def check(self, draws: int) -> None:
        """Raise now what these draws would raise later."""

    @property
    @abstractmethod
    def all_alike(self) -> bool:
        """Whether nothing is random."""

    @abstractmethod
    def describe(self) -> str:
        """What a draw is, in a phrase."""

    @abstractmethod
    def describe_fixed(self) -> str:
        """What does not vary, as for a caption."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The arguments that repeat these draws."""

    def take(self, draws: int) -> int:
        """Make ready so many draws, and give their number."""
        count = whole_number(draws, "draws", 1)
        if self.stack is not None:
            if count > len(self.stack) and not isinstance(draws, UpTo):
                raise ValueError(f"draws: cannot take {count}, as the stack has {len(self.stack)}")
            count = min(count, len(self.stack))
            self.pool = self.stack.read(range(count))
        self.check(count)
        return count

    def gains_settings(self) -> dict[str, Any]:
        """What identifies the measured gains.

        More draws extend a run, so `gains` is about a stack's first realisation alone, and `stack`
        about all that were taken.
        """
        if self.pool is None:
            return {"gains": None}
        matrices = self.pool.values.reshape(-1, *self.available.values())
        settings: dict[str, Any] = {
            "gains": {"shape": list(matrices.shape[1:]), "sha256": digest(matrices[:1])}
        }
        if self.stack is not None:
            settings["stack"] = {"draws": len(matrices), "sha256": digest(matrices)}
        return settings

    def has_stack(self, saved: Any) -> bool:
        """Whether these draws begin with the `stack` of some saved settings, or both have none."""
        if self.stack is None or not isinstance(saved, dict):
            return self.stack is None and saved is None
        count = saved.get("draws")
        return isinstance(count, int) and digest(self.stack.matrices(count)) == saved.get("sha256")

    def _matrix(self, pool: Gains, draw: int) -> NDArray[Any]:
        """The gains of all the ports and users in this draw."""
        if self.stack is None:
            return pool.values
        if draw >= len(pool.values):
            raise ValueError(f"draw: the sweep took draws 0 to {len(pool.values) - 1}, not {draw}")
        return pool.values[draw]

    def _subset(self, per: str, count: int, draw: int) -> Any:
        """Random ports or users. A larger subset holds the smaller ones."""
        stream = np.random.default_rng([self.seed, draw, per == "port"])
        return stream.permutation(self.available[per])[:count]


def read_pool(given: Any) -> Gains | Stack:
    """Checked gains, which may be for more users than one Scenario can hold."""
    if isinstance(given, Gains | Stack):
        return given
    try:
        values = as_numbers(given)
    except ValueError:
        values = np.empty(0)
    if values.ndim == 3 and values.dtype.kind in "fiu":
        table = Table.of_array(Variable.of_array(given if np.ma.is_masked(given) else values))
        return Stack(table, Conversion(axes="draws,ports,users"), "gains")
    if values.ndim != 2 or values.size == 0 or values.dtype.kind not in "fiu":
        values = read_gain_matrix(given)
    wrong = ~((values >= 0) & (values <= LARGEST)) | np.ma.getmask(given)
    if wrong.any():
        port, user = np.argwhere(wrong)[0]
        raise ValueError(
            f"gains: expected finite linear gains, not negative (for dB, pass 10**(x/10)); "
            f"got {values[port, user]:g} for port {port + 1}, user {user + 1}"
        )
    ports, users = (tuple(str(n + 1) for n in range(count)) for count in values.shape)
    return Gains(frozen(values), ports, users, "")


def digest(matrices: Iterable[Array]) -> str:
    """What tells these gains from any others."""
    total = hashlib.sha256()
    for matrix in matrices:
        total.update(matrix.tobytes())
    return total.hexdigest()
