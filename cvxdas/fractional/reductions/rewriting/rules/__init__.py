"""The exact rewritings. Each docstring states the signs that the rule needs.

A rule may enlarge the domain, as the judge checks each point on the typed problem. It must never
shrink it, or bounds would be false. So a rule that writes ln x, √x, x³ or 1/x as a CVXPY atom asks
for a proof that x ≥ 0, unless the typed formula has no value elsewhere.
"""
