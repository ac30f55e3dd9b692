"""Random graphs for tests and benchmarks."""
