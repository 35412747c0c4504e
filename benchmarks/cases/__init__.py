"""Problems with independent optima, for the tests and the benchmarks."""
