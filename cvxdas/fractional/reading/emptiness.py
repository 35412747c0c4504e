"""Proves that limits on ratios cannot be met, though 0/0 meets them once they are cleared."""

import cvxpy as cp

from cvxdas.conic.internals import Inequality
from cvxdas.fractional.driver import solve_program
from cvxdas.fractional.objectives import MinOfRatios
from cvxdas.fractional.reading.read import Reading
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.loops.search import Search
from cvxdas.outcome import SolveError


def ratios_fall_short(reading: Reading, clock: Search) -> bool:
    """Whether the least N/D − c is proven negative wherever the other constraints hold."""
    cleared = [
        piece
        for part in reading.parts
        for piece in part.rows
        if piece.divisor is not None and isinstance(piece.constraint, Inequality)
    ]
    if not cleared or reading.needs_tree:
        return False
    rest = [c for c in reading.constraints if not any(c is piece.constraint for piece in cleared)]
    slacks: list[cp.Expression] = [-piece.constraint.expr for piece in cleared]
    try:
        margin = MinOfRatios(slacks, [piece.divisor for piece in cleared])
        program = FractionalProgram(margin, rest, sizes=reading.sizes)
        return solve_program(program, time_limit=clock.time_limit, started=clock.started).bound < 0
    except (ValueError, SolveError):
        return False
