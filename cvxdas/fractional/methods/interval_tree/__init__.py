"""Interval branch and bound on the problem as typed, a batch of boxes at a time."""
