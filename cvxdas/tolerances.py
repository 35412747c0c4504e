"""The tolerances that verdicts rest on, each with its reason. All but one are relative."""

FEASIBILITY_TOLERANCE = 1e-6
"""How far a point that is called feasible may miss a constraint. Conic solvers reach about 1e-8."""

RATIO_GAP = 1e-5
"""The default gap of a convex problem or one ratio, where a finer one costs a solve or two."""

SUM_GAP = 1e-3
"""The default gap of branch and bound, whose time grows quickly as the gap shrinks."""

ZERO = 1e-8
"""A value below this share of its own terms cannot be told from 0 by a solver."""

LAST_PLACE = 4e-16
"""Two units in the last place. A pole must be that nearly feasible for a ratio to be unbounded."""

FEW_OPERATIONS = 1e-14
"""What a short formula may lose to rounding: about fifty units in the last place."""

BOUND_MARGIN = 2e-14
"""Added to the paper's bounds for each term summed, so that rounding cannot undercut them."""

CANCELLATION = 1e-13
"""What is left of terms that cancel exactly. A certificate's residual must be below this."""

LONG_SUM = 1e-12
"""What a sum of thousands of terms, or a chain of tightened bounds, may lose to rounding."""

FACTORISATION = 1e-10
"""What an eigenvalue or a determinant may lose to rounding."""

TRUSTED_VALUE = 1e-7
"""A value is believed only if rounding cannot have changed it by more than this."""

FAR_OUT = 1e5
"""The one absolute size. Past it a variable may be large only because a limit such as 1e12 lets it.

Huge terms that cancel then excuse neither a miss nor a gap. It can only make a verdict weaker.
"""
