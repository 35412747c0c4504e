"""The box that the tree starts from: a proven range for every coordinate that needs one."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from cvxdas.fractional.errors import Empty, Unsupported
from cvxdas.fractional.expressions.coordinates import Coordinates
from cvxdas.fractional.expressions.intervals import Box
from cvxdas.fractional.expressions.notation import quoted
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.enclosing import enclosed
from cvxdas.fractional.ranges.propagation import Propagation
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.subproblem.box_program import BoxProgram, Parametric
from cvxdas.fractional.subproblem.box_solution import (
    ALL_ATTEMPTS,
    NODE_ATTEMPTS,
    NodeSolution,
    NodeSolver,
)
from cvxdas.fractional.subproblem.lifted import Block, Lifted
from cvxdas.fractional.terms.integer import Integer
from cvxdas.fractional.terms.term import SignViolation, nonnegative
from cvxdas.loops.clock import OutOfTime
from cvxdas.tolerances import FAR_OUT, ZERO


def tighten(
    program: BoxProgram,
    box: Box,
    index: int,
    side: int,
    reaching: Parametric | None = None,
    quotient: tuple[int, int] | None = None,
) -> NodeSolution:
    """Move one end of a coordinate in as far as a solve proves: side +1 is the upper end."""
    above, per = quotient or (index, None)
    attempts = NODE_ATTEMPTS if reaching else ALL_ATTEMPTS
    bound = (solved := program.most(box, {above: side}, reaching, per, attempts=attempts)).bound
    if bound == np.inf and not reaching and program.solving.seconds_left() <= 0:
        raise OutOfTime
    if bound == -np.inf and per is None:
        raise Empty
    if bound > -np.inf:  # Otherwise the quotient's denominator is always 0.
        end = box.high if side > 0 else box.low
        end[index] = side * min(side * end[index], bound)
    return solved


def root_box(lifted: Lifted, narrow: Propagation, known: Box, solving: NodeSolver) -> Box:
    """Range the terms from the innermost outward. Interval arithmetic comes first, as it is free.

    Raises:
        Empty: There is no feasible point.
        Unsupported: A term needs a range or a sign that the constraints do not give.
    """
    box, trusted = known, [b for b in lifted.blocks if isinstance(b.term, Integer)]
    ranges = Ranges(Problem(cp.Constant(0), tuple(lifted.program.constraints)))

    def narrowed() -> Box:
        return narrow(box, blocks=trusted) or _empty()

    for block in lifted.blocks:
        box = narrowed()
        _by_intervals(
            lifted, box, [(block.row(r), a) for r, a in enumerate(block.term.arguments, 1)]
        )
        inner = [(b, b.term.relaxation) for b in lifted.blocks if b.depth < block.depth]
        # The program is built only if a solve is needed.
        program = cache(partial(BoxProgram, lifted, box, inner, solving))
        term = block.term
        _prove_signs(lifted, program, ranges, box, block)
        trusted = [*trusted, block]
        box = narrowed()
        for row, above, below in term.quotients:
            varying = (block.of(box.low) < block.of(box.high))[below]
            rough = varying & np.isinf(block.of(known.high)[row])
            for side in (-1, 1) if row in term.needs_low else (1,):
                _tighten_row(program, box, block, row, rough, side, (above, below))
        for side, rows in [(-1, term.needs_low), (1, term.needs_high)]:
            for row in rows:
                for helper in _sources(block, row):
                    _tighten_row(program, box, block, helper, _open(box, block, row, side), side)
                    box = narrowed()
                if (entries := _open(box, block, row, side)).any():
                    raise _no_range(lifted, box, block, row, int(entries.argmax()))
    box = narrowed()
    _by_intervals(lifted, box, lifted.links[-2:])
    return box


def check_denominators(lifted: Lifted, program: BoxProgram, box: Box) -> None:
    """Prove that no denominator of the objective is negative."""
    for index in range(lifted.below.start, lifted.below.stop):
        if box.low[index] <= 0:
            _solve_for_sign(program, box, index, 1)
    fault = nonnegative(box.low[None, lifted.below], 0)
    _refuse(lifted, fault, lifted.program.denominators, "As a denominator, ")


def _prove_signs(
    lifted: Lifted, program: Callable[[], BoxProgram], ranges: Ranges, box: Box, block: Block
) -> None:
    """Prove the signs that a term needs, by interval arithmetic and then by solves."""
    term, (low, high) = block.term, map(block.of, box)
    for row, entries, *_ in term.sign_violations(low, high):
        if entries.any():
            low[row], high[row] = ranges.of(term.arguments[row - 1]).within(
                Box(low[row], high[row])
            )
    for fault in term.sign_violations(low, high):
        for index in (block.row(fault.row).start + np.flatnonzero(fault.entries)).tolist():
            tighten(program(), box, index, fault.sign)
            _solve_for_sign(program(), box, index, fault.sign)
    term.adapt(low, high)
    for fault in term.sign_violations(low, high):
        _refuse(lifted, fault, term.arguments[fault.row - 1], f"In a {term.name}, ")


def _solve_for_sign(program: BoxProgram, box: Box, index: int, sign: int) -> None:
    """Move in the end that may have the wrong sign, and to 0 if it has that only by noise.

    A solver's noise is relative to the range. An open range gives no unit, so it is allowed none.
    """
    answer, (near, far) = tighten(program, box, index, -sign).answer, box[::sign]
    noise = ZERO * min(abs(far[index]), FAR_OUT) if np.isfinite(far[index]) else 0
    if 0 < -sign * near[index] <= noise and answer and not answer.is_above_zero:
        near[index] = 0


def _tighten_row(
    program: Callable[[], BoxProgram],
    box: Box,
    block: Block,
    row: int,
    entries: Any,
    side: int,
    quotient: tuple[int, int] | None = None,
) -> None:
    for entry in np.flatnonzero(entries).tolist():
        pair: Any = quotient and tuple(block.row(own).start + entry for own in quotient)
        tighten(program(), box, block.row(row).start + entry, side, quotient=pair)


def _sources(block: Block, row: int) -> list[int]:
    """The rows that a solve can bound, to bound this one: itself, or the top of a quotient."""
    return [above for own, above, _ in block.term.quotients if own == row] or [row]


def _open(box: Box, block: Block, row: int, side: int) -> Any:
    return np.isinf(block.of(box.high if side > 0 else box.low)[row])


def _empty() -> NoReturn:
    raise Empty


def _by_intervals(lifted: Lifted, box: Box, links: Sequence[tuple[slice, cp.Expression]]) -> None:
    """Range the curved expressions, of which a convex solve can find only one end."""
    for span, part in links:
        if not part.is_affine():
            coordinates = Coordinates([v for v in part.variables() if not v.is_complex()])
            low, high = (coordinates.flat(lifted.location(end[lifted.own :])) for end in box)
            ends = {key: (low[own], high[own]) for key, own in coordinates.slices.items()}
            least, most = enclosed(part, ends)
            box.low[span] = np.fmax(box.low[span], least)
            box.high[span] = np.fmin(box.high[span], most)


def _refuse(lifted: Lifted, fault: SignViolation, part: cp.Expression, where: str) -> None:
    if fault.entries.any():
        entry = f"entry {int(fault.entries.argmax())} of " * (part.size > 1)
        raise Unsupported(
            f"{where}{entry}{quoted(part, lifted.names)} {fault.rule}, and the constraints do "
            "not prove that. Add one that does, or declare its variables with nonneg=True."
        )


def _no_range(lifted: Lifted, box: Box, block: Block, row: int, entry: int) -> Unsupported:
    """The error for a coordinate with no finite range, which names the variables behind it."""
    term, remedy = block.term, "Add a constraint that bounds it."
    open_ended = lifted.location(np.isinf(box.high - box.low)[lifted.own :])
    part = term.arguments[_sources(block, row)[0] - 1]
    which = f"entry {entry} of " * (part.size > 1) + quoted(part, lifted.names)
    if names := [v.name() for v in part.variables() if np.any(open_ended.get(v.id, True))]:
        return Unsupported(
            f"the variable {' or '.join(names)} has no finite range, and a {term.name} needs one "
            f"for {which}. {remedy}"
        )
    if _sources(block, row) != [row]:
        below = quoted(term.arguments[term.quotients[0][2] - 1], lifted.names)
        return Unsupported(
            f"{which} over {below} is unbounded, and a {term.name} needs a finite range for it. "
            "Add a constraint that bounds the one by a multiple of the other."
        )
    return Unsupported(
        f"no finite range can be proven for {which}, and a {term.name} needs one. Give it a "
        "variable of its own with both bounds, as in 0 <= r, r <= rate, r <= 30."
    )
