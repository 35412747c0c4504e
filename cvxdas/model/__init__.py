"""The system in CVXPY."""
