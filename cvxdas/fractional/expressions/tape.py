"""CVXPY expressions evaluated in NumPy, each shared part once, without touching the variables."""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from cvxdas.conic.exactness import exact_numeric
from cvxdas.conic.nodes import arguments_first, hidden_parameters
from cvxdas.outcome import Array, Location


class Tape:
    """The atoms of some expressions, in an order in which each follows its arguments.

    Attributes:
        atoms: Those that hold a variable or a parameter. The rest are computed once.
        variables: Those that occur, in the order in which they are met.
    """

    def __init__(self, expressions: Sequence[cp.Expression]) -> None:
        self.atoms: list[Any] = []
        self._slots: dict[int, int] = {}
        self._fixed: list[Any] = []
        self._leaves: list[tuple[int, Any]] = []
        self._steps: list[tuple[int, Callable[[list[Any]], Any], list[int], Any]] = []
        self._has_complex = False  # CVXPY would walk all of an atom's tree to find that out.
        self._expressions = list(expressions)  # Keeps alive the nodes whose ids are the keys.
        for node in arguments_first(self._expressions):
            self._record(node)
        self._outputs = [self._slots[id(expression)] for expression in self._expressions]
        self.variables = [leaf for _, leaf in self._leaves if isinstance(leaf, cp.Variable)]

    def values(self, location: Location) -> list[Array]:
        """Each expression's value; NaN outside its domain, without a warning."""
        held = self._fixed.copy()
        for slot, leaf in self._leaves:
            held[slot] = location[leaf.id] if isinstance(leaf, cp.Variable) else leaf.value
        with np.errstate(all="ignore"):
            for slot, compute, arguments, shape in self._steps:
                try:
                    held[slot] = compute([held[argument] for argument in arguments])
                except (ValueError, np.linalg.LinAlgError):  # How matrix atoms meet NaN.
                    held[slot] = np.full(shape, np.nan)
        return [dense(held[slot]) for slot in self._outputs]

    def run(self, location: dict[int, Any], apply: Callable[[Any, list[Any]], Any]) -> list[Any]:
        """Each expression in another arithmetic, in which `apply(atom, arguments)` computes.

        A part without variables is computed as usual, and reaches `apply` as numbers.
        """
        held, varying = self._fixed.copy(), set()
        for slot, leaf in self._leaves:
            if isinstance(leaf, cp.Variable):
                varying.add(slot)
            held[slot] = location[leaf.id] if slot in varying else leaf.value
        with np.errstate(all="ignore"):
            for atom, (slot, compute, arguments, _) in zip(self.atoms, self._steps, strict=True):
                given = [held[argument] for argument in arguments]
                if varying.isdisjoint(arguments):
                    held[slot] = compute(given)
                else:
                    held[slot] = apply(atom, given)
                    varying.add(slot)
        return [held[slot] for slot in self._outputs]

    def _record(self, node: Any) -> None:
        arguments = [self._slots[id(argument)] for argument in node.args]
        slot = self._slots[id(node)] = len(self._fixed)
        self._fixed.append(None)
        if not arguments:
            self._has_complex = self._has_complex or node.is_complex()
            if isinstance(node, cp.Variable | cp.Parameter):
                self._leaves.append((slot, node))
            else:
                self._fixed[slot] = node.value
            return
        given = [self._fixed[argument] for argument in arguments]
        if any(value is None for value in given) or hidden_parameters(node):
            self._steps.append((slot, numeric_of(node, self._has_complex), arguments, node.shape))
            self.atoms.append(node)
        else:
            with np.errstate(all="ignore"):
                self._fixed[slot] = exact_numeric(node)(given)


def numeric_of(atom: Any, may_be_complex: bool = True) -> Callable[[list[Any]], Any]:
    """What computes an atom from the values of its arguments."""
    compute = _perspective(atom) if isinstance(atom, cp.perspective) else exact_numeric(atom)
    if may_be_complex and any(part.is_complex() for part in atom.args) and not atom.is_complex():
        return _real(compute)
    return compute


def _real(compute: Callable[[list[Any]], Any]) -> Callable[[list[Any]], Any]:
    """CVXPY knows that a Hermitian matrix has a real trace, but computes it as a complex number."""
    return lambda values: np.real(compute(values))


def _perspective(atom: cp.perspective) -> Callable[[list[Any]], Any]:
    """t·f(x/t). CVXPY's own takes any t below 10⁻⁸ for 0, whatever the units."""
    function = Tape([atom.f])
    at_zero = None if atom.f_recession is None else Tape([atom.f_recession])

    def compute(values: list[Any]) -> Array:
        time, *others = values
        tape, time = (function, time) if time > 0 else (at_zero if time == 0 else None, 1)
        if tape is None:
            return np.full(atom.shape, np.nan)
        location = {x.id: value / time for x, value in zip(atom.args[1:], others, strict=True)}
        return np.reshape(time * tape.values(location)[0], atom.shape)

    return compute


def dense(value: Any) -> Array:
    """Any value that CVXPY may hold, as a NumPy array."""
    if type(value) is np.ndarray:
        return value
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def value_of(expression: cp.Expression) -> Array:
    """An expression at its variables' values; NaN outside its domain, without a warning."""
    return Tape([expression]).values({v.id: v.value for v in expression.variables()})[0]
