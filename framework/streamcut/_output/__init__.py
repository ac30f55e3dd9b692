"""Writing a result, without replacing anything else."""
