"""Edge partitions outside a run: the result that users get, and reading one that they bring."""
