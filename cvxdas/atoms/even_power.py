"""An even whole power, which takes a base of any sign."""

from typing import Any

import cvxpy as cp

from cvxdas.conic.internals import CANON_METHODS, register_atom

_Power: Any = type(cp.Variable() ** 2)


class EvenPower(_Power):
    """x⁶, x¹⁰ and so on. CVXPY takes those for rising functions of x ≥ 0."""

    def copy(self, args: Any = None, id_objects: Any = None) -> "EvenPower":
        return EvenPower((args or self.args)[0], int(self.p.value))

    def is_incr(self, idx: int) -> bool:
        return self.args[0].is_nonneg()

    def is_decr(self, idx: int) -> bool:
        return self.args[0].is_nonpos()

    def atoms(self) -> list[Any]:
        # CVXPY chooses a solver from the atoms that it knows.
        return [*super().atoms(), _Power]

    def _domain(self) -> list[cp.Constraint]:
        return []


def _cones(atom: EvenPower, args: list[Any], **options: Any) -> tuple[Any, list[cp.Constraint]]:
    size = cp.Variable(atom.shape)
    value, rows = CANON_METHODS[_Power](atom, [size], **options)
    return value, [*rows, args[0] <= size, -args[0] <= size]


register_atom(EvenPower, _cones)
