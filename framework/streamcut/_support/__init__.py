"""What every layer uses and that knows nothing of graphs: errors, Numba, threads, progress and storage."""
