"""When the conic methods may take an optimum for 0, at which no relative gap closes."""

import math

import numpy as np

from cvxdas.fractional.objectives import SumOfRatios
from cvxdas.fractional.subproblem.program import FractionalProgram
from cvxdas.loops.search import Search
from cvxdas.tolerances import FAR_OUT


def allow_zero(search: Search, program: FractionalProgram, usual: float, room: float = 1) -> None:
    """Measure the gap against the objective's terms at the best point, where those cancel.

    The terms may also vanish there. Their usual size then serves, while the optimum's sign is open.

    Args:
        usual: The objective's size over the whole feasible set.
        room: How many times coarser than a solver the method is.
    """
    if (best := search.best) is None or search.closed or math.isinf(search.bound):
        return

    nearer = {key: x * (FAR_OUT / np.maximum(abs(x), FAR_OUT)) for key, x in best.location.items()}

    def size(least: float) -> float:
        terms = (program.verifier.term_sizes(at, least)[0] for at in (best.location, nearer))
        sizes = np.minimum(*terms) / best.denominators
        if isinstance(program.objective, SumOfRatios):
            return float(program.weights @ sizes)
        return float(sizes[np.argmin(best.numerators / best.denominators)])

    search.allow_zero(room * size(0))
    if search.value <= 0 <= search.bound:
        # One far-off limit makes the usual size huge, so that within 1 of the point caps it.
        search.allow_zero(room * min(usual, size(1)))
