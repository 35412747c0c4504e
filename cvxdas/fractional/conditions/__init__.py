"""The parts of `stationarity.py`: slopes and multipliers at a point, and the moves that gain."""
