"""Dual decomposition: with a price on each constraint that couples them, the blocks are apart."""
