"""Fractional programming on any CVXPY expressions."""
