"""Compiling a CVXPY problem, calling the conic solvers, and checking what they return."""
