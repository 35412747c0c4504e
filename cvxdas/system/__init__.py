"""The radio system in NumPy: scenarios, units, allocations and results. Calls no solver."""
