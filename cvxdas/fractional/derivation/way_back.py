"""The last lines of a script, which map the final problem's point back to the user's variables."""

from __future__ import annotations

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import sympy as sp

from cvxdas.conic.internals import STACKS
from cvxdas.fractional.derivation import stages
from cvxdas.fractional.derivation.indexing.legend import Array
from cvxdas.fractional.derivation.indexing.notation import Notation
from cvxdas.fractional.derivation.indexing.symbolic import Expr, symbol_of
from cvxdas.fractional.derivation.writing.cvxpy_source import CvxpySource
from cvxdas.fractional.derivation.writing.python import wrapped
from cvxdas.fractional.expressions.tape import Tape
from cvxdas.fractional.formulation import Formulation, Route


class WayBack:
    """Writes them in NumPy.

    Attributes:
        formulas: Those that the lines hold, whose data the script must define.
    """

    def __init__(self, notation: Notation, code: CvxpySource) -> None:
        self._notation, self._code = notation, code
        self.formulas: list[Expr] = []

    def lines(self, formulation: Formulation, route: Route) -> Iterator[str]:
        """The user's own variables, and their objective if the final one is another."""
        code, notation = self._code, self._notation
        for stage in reversed(route.stages[:-1]):
            made: set[Array] = set()
            for note in filter(stages.is_lifting, stage.notes):
                yield from self._beam(note.before, note.after, made)
            for one in stages.substitutions(stage.notes, notation):
                entry, formula = one.sides
                self.formulas.append(formula)
                array = notation.legend.arrays[symbol_of(entry)]
                yield from self._zeros(array, made) if array.shape else []
                yield from [code.grid(one.ranges)] if one.ranges else []
                divides = notation.variables_in(sp.fraction(formula)[1])
                text = code.numpy(notation.plain(formula, fully=True))
                yield wrapped(
                    f"{code.numpy(entry)} = ", f"np.nan_to_num({text})" if divides else text
                )
        if route.whole.value is not float:
            self.formulas.append(
                goal := stages.goal_of(formulation.typed, formulation.sense, notation)
            )
            yield wrapped("value = ", code.numpy(notation.plain(goal, fully=True)))
        yield 'print("optimum:", value)'

    def _zeros(self, array: Array, made: set[Array]) -> Iterator[str]:
        if array not in made:
            made.add(array)
            kind = ", complex" * array.leaves[0].is_complex()
            yield f"{self._code.name(array.symbol)} = np.zeros({array.shape}{kind})"

    def _beam(self, vector: cp.Expression, matrix: cp.Variable, made: set[Array]) -> Iterator[str]:
        """The entries of a lifted vector, from the leading eigenvector of its matrix."""
        legend, start = self._notation.legend, 0
        lifted, offset = legend.place(matrix)
        name = self._code.name(lifted.symbol) + f"[{offset // matrix.size}]" * (
            len(lifted.leaves) > 1
        )
        for part in vector.args if isinstance(vector, STACKS) else [vector]:
            for variable in part.variables():
                array, offset = legend.place(variable)
                numbered = (1 + 1j) * np.arange(variable.size).reshape(variable.shape)
                at = offset + np.ravel(Tape([part]).values({variable.id: numbered})[0]).real.astype(
                    int
                )
                step = int(at[1] - at[0]) if len(at) > 1 else 1
                places = f"{at[0]}:{at[-1] + 1}:{step}" if {*np.diff(at)} <= {step} else at.tolist()
                value = f"leading({name})" + f"[{start}:{start + part.size}]" * (
                    part.size < vector.size
                )
                value += "" if part.is_complex() else ".real" + " * 1j" * isinstance(part, cp.imag)
                yield from self._zeros(array, made)
                yield f"{self._code.name(array.symbol)}.flat[{places}] += {value}"
            start += part.size
