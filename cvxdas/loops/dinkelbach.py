"""Dinkelbach's method: Newton's method on F(q) = max N − qD, whose root is the best ratio.

With F(q) = max minₖ (Nₖ − qDₖ)/D̂ₖ, where D̂ is taken at the best point, the same loop is the
normalised generalised method for the least of several ratios.
"""

from collections.abc import Callable

from cvxdas.loops.search import Point, Search

Inner = Callable[[float], tuple[Point | None, float]]
"""Solves F(q), and returns its point and the bound on the ratio that the solve proves."""

MAX_STEPS = 100
# The loop goes on until q moves by less than this share. The gap closes sooner, but the duals of
# that solve would be only as accurate as its q.
SETTLED = 1e-4


def dinkelbach(
    inner: Inner,
    search: Search,
    guess: float | None = None,
    steps: int = MAX_STEPS,
    settle: bool = True,
) -> None:
    """Raise q to the ratio of each solution in turn, from a guess or the search's best point.

    Without `settle`, it stops as soon as the gap closes.
    """
    q, probing = search.value if guess is None else max(guess, search.value), False
    for _ in range(steps):
        if search.seconds_left <= 0:
            return
        before = search.above_value(0.01)
        point, bound = inner(q)
        search.offer(point)
        search.tighten(bound)
        search.count_solve()
        stalled = search.value <= before
        settled = not settle or abs(search.value - q) <= SETTLED * abs(q)
        if (search.closed and (settled or stalled)) or (stalled and probing):
            return
        # If q has stopped rising, solve once just above it: F < 0 there proves that as a bound.
        q, probing = (search.above_value(0.5), True) if stalled else (search.value, False)
