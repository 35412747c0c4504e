"""Which reductions a problem goes through, and in what order."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from cvxdas.conic.internals import Pnorm
from cvxdas.conic.nodes import parents_first
from cvxdas.fractional.errors import Unsupported
from cvxdas.fractional.expressions.expansion import expand
from cvxdas.fractional.objectives import MinOfRatios, SumOfRatios
from cvxdas.fractional.problem import Problem
from cvxdas.fractional.ranges.enclosing import enclosed
from cvxdas.fractional.ranges.ranges import Ranges
from cvxdas.fractional.reductions.changes.division import division
from cvxdas.fractional.reductions.changes.elimination import elimination
from cvxdas.fractional.reductions.changes.energy import energy
from cvxdas.fractional.reductions.changes.epigraph import epigraph
from cvxdas.fractional.reductions.changes.forms import find_forms
from cvxdas.fractional.reductions.changes.lifting import lifting
from cvxdas.fractional.reductions.changes.logarithms import logarithms
from cvxdas.fractional.reductions.changes.monotone import monotone
from cvxdas.fractional.reductions.changes.null_space import null_spaces
from cvxdas.fractional.reductions.changes.rebuilding import Inapplicable
from cvxdas.fractional.reductions.changes.roots import roots
from cvxdas.fractional.reductions.changes.rotation import rotation
from cvxdas.fractional.reductions.reduction import Reduced, Reduction, composed
from cvxdas.fractional.reductions.rewrite import rewrite
from cvxdas.fractional.terms.interference import Interference


def _amplitudes(problem: Problem, ranges: Ranges) -> Reduced | None:
    """Roots of the variables and of the objective at once, as reading the first alone is slow."""
    first = roots(problem, ranges)
    second = first and monotone(first.problem, ranges.over(first.problem))
    return composed([first, second]) if first and second else None


# Each may follow any that stand before it. But none replaces variables in which an earlier one
# has left signs to prove, as the proofs are made in the variables of the last problem.
_CHANGES: tuple[Reduction, ...] = (
    elimination,
    null_spaces,
    rotation,
    lifting,
    energy,
    _amplitudes,
    roots,
    division,
    epigraph,
    monotone,
    logarithms,
)
# A problem to which very many changes apply is not worth reading once for each combination.
_MOST_TRIES = 12


def easier_than(plain: Reduced | None, problem: Problem, ranges: Ranges) -> list[Reduced] | None:
    """Reductions that end with the rewriting, and leave an easier problem than that does alone.

    Args:
        plain: What the rewriting alone makes of the problem; None if it cannot read it.
    """
    least, best = math.inf if plain is None else _difficulty(plain.problem), None
    # The rewriting reads (h @ w)**2 >= c as if h @ w were at least 0, which for a beam it is not.
    if plain and plain.problem.needs and (least or find_forms(problem)[0]):
        least = least if _is_proven(plain, ranges) else math.inf
    if not least:
        return None
    known = set(map(type, plain.problem.terms)) if plain and math.isfinite(least) else None
    # A rate ln(1 + S/I) that is wanted large is not concave in the logarithms either.
    changes = tuple(c for c in _CHANGES if c is not logarithms or Interference not in (known or ()))
    for stages in islice(_candidates(problem, ranges, changes), _MOST_TRIES):
        changed = ranges.over(stages[-1].problem)
        with suppress(Unsupported):
            last = rewrite(changed.problem, changed)
            # A new kind of term may need ranges that the problem does not have.
            is_new = known is not None and not known.issuperset(map(type, last.problem.terms))
            is_easier = _difficulty(last.problem) < least and not is_new
            if is_easier and _keeps_empty_slots(problem, last) and _is_proven(last, changed):
                least, best = _difficulty(last.problem), [*stages, last]
        if not least:
            break
    return best


def _difficulty(rewritten: Problem) -> float:
    """How many scalars branch and bound would have to split, whole numbers aside."""
    count: float = sum(term.stand_in.size for term in rewritten.terms)
    for ratios in (branch.ratios for branch in rewritten.branches):
        if isinstance(ratios, SumOfRatios):
            count += ratios.size
        elif isinstance(ratios, MinOfRatios):
            # (Σ√η)² is concave, but solvers do far better on the cones that amplitudes give.
            norms = (n for n in parents_first(ratios.numerators) if isinstance(n, Pnorm))
            count += any(norm.p < 1 and not norm.is_constant() for norm in norms) / 2
    return count


def _keeps_empty_slots(typed: Problem, rewritten: Reduced) -> bool:
    """Whether the objective is 0/0 at τ = 0 only if it is so as typed, unlike τpq as s₁s₂/τ.

    A ratio is bounded only where it has a value, and τ = 0 may lie apart from all such points.
    """
    new = rewritten.problem
    if not (new.in_energies and new.needs_tree):
        return True
    kept = {variable.id for variable in new.variables}
    divisors = (f.base for p in expand(typed.expression).products for f in p.below)
    if any(variable.id in kept for divisor in divisors for variable in divisor.variables()):
        return True
    blocks = (block for branch in new.branches for block in branch.ratios.denominators)
    return all((enclosed(block, {})[0] > 0).all() for block in blocks)


def _is_proven(rewritten: Reduced, ranges: Ranges) -> bool:
    try:
        ranges.prove(rewritten.problem)
    except Unsupported:
        return False
    return True


def _candidates(
    problem: Problem, ranges: Ranges, changes: tuple[Reduction, ...]
) -> Iterator[list[Reduced]]:
    """Each change that applies, alone and then with those that can follow it."""
    for place, change in enumerate(changes):
        ranges.clock.check()
        try:
            reduced = change(problem, ranges)
        except Inapplicable:
            continue
        if reduced:
            yield [reduced]
            rest = changes[place + 1 :]
            if reduced.problem.needs or change in (roots, _amplitudes):
                rest = tuple(one for one in rest if one not in (roots, logarithms))
            later = _candidates(reduced.problem, ranges.over(reduced.problem), rest)
            yield from ([reduced, *stages] for stages in later)
