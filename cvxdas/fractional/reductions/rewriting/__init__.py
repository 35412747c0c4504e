"""Gives each part of a problem the curvature that CVXPY needs, or leaves a non-convex term."""
