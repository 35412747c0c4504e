"""Evaluating, rearranging and printing CVXPY expressions."""
