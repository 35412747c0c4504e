"""Finds the terms that no exact rewriting makes convex. Their mathematics is in `terms/`.

Like a rule, a recogniser may enlarge the domain but must never shrink it. The signs
that a term itself needs are proven later, from the ranges at the root of the tree.
"""

from cvxdas.fractional.reductions.rewriting.recognisers.interference import (
    recognise_difference,
    recognise_rate,
)
from cvxdas.fractional.reductions.rewriting.recognisers.logarithm import recognise_logarithm
from cvxdas.fractional.reductions.rewriting.recognisers.product import (
    recognise_affine_product,
    recognise_product,
)
from cvxdas.fractional.reductions.rewriting.recognisers.ratio import recognise_ratio
from cvxdas.fractional.reductions.rewriting.recognisers.ratio_product import recognise_ratio_product
from cvxdas.fractional.reductions.rewriting.recognisers.shared import as_quotient
from cvxdas.fractional.reductions.rewriting.recognisers.sigmoid import recognise_sigmoid

RECOGNISERS = (
    as_quotient,
    recognise_rate,
    recognise_difference,
    recognise_sigmoid,
    recognise_affine_product,
    recognise_ratio_product,
)
"""These are tried on each product that no exact rewriting makes convex."""

LAST_RESORTS = (recognise_logarithm, recognise_ratio, recognise_product)
"""These are tried last, once the arguments have been read, as their relaxations are weaker."""
