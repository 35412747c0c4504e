"""A result in bits."""

import dataclasses
import math
from typing import Any

from cvxdas.system.result import Result

BITS_PER_NAT = 1 / math.log(2)


def in_bits(result: Result) -> Result:
    """The result with every figure that is in nats, or in nats per something, in bits."""
    changes: dict[str, Any] = {"unit": result.unit.replace("nat", "bit")}
    for name in ("value", "bound", "rate", "user_ee"):
        if (value := getattr(result, name)) is not None:
            changes[name] = value * BITS_PER_NAT
    for name in ("duals", "prices"):
        if (parts := getattr(result, name)) is not None:
            changes[name] = parts._make(part * BITS_PER_NAT for part in parts)
    changes["history"] = tuple(
        step._replace(value=step.value * BITS_PER_NAT, bound=step.bound * BITS_PER_NAT)
        for step in result.history
    )
    return dataclasses.replace(result, **changes)
