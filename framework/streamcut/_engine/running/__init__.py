"""Running stages in one process, on graphs that spill to disk. Both drivers do their work through it."""
