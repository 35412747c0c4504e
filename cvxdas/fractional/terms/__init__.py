"""The mathematics of each kind of non-convex term. `term.py` says what a kind provides."""
