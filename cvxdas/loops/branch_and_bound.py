"""Best-first branch and bound, over regions of any kind."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from cvxdas.loops.search import Search

Region = TypeVar("Region")

Explore = Callable[[Region, float, float], tuple[float, Sequence[Region]]]
"""Given (region, its bound so far, a target), gives a bound and the parts to explore next.

Bound and parts need cover only the points that beat the target, so the bound is −∞ if there are
none. A solve that fails proves nothing: its bound is +∞, and the region is split all the same. A
region that is too small to split has no parts, and its bound then stays in the search's.
"""


def branch_and_bound(explore: Explore[Region], root: Region, bound: float, search: Search) -> None:
    """Split the most promising region until the gap closes or time runs out."""
    for _ in explored(explore, root, bound, search):
        pass


def explored(
    explore: Explore[Region], root: Region, bound: float, search: Search
) -> Iterator[None]:
    """The same search as a generator, which pauses before each region."""
    order = itertools.count()
    waiting = [(-bound, next(order), root)]
    set_aside = -math.inf  # The bound on everything that is no longer waiting.
    while waiting:
        search.tighten(max(-waiting[0][0], set_aside))
        if search.closed or search.seconds_left <= 0:
            return
        yield
        negated, _, region = heapq.heappop(waiting)
        inherited, target = -negated, search.cutoff
        set_aside = max(set_aside, min(target, inherited))
        if inherited <= target:
            continue
        bound, parts = explore(region, inherited, target)
        bound = min(inherited, bound)
        if bound <= target:
            continue
        if not parts:
            set_aside = max(set_aside, bound)
        for part in parts:
            heapq.heappush(waiting, (-bound, next(order), part))
    search.tighten(set_aside)
