"""Random graphs for tests and benchmarks: the models that draw them, and writing them to files."""
