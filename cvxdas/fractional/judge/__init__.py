"""Checks a point against a problem, and repairs one that just misses."""
