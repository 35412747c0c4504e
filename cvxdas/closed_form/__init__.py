"""Formulas and algorithms that need no conic solver. Nothing here imports CVXPY."""
