"""`--runner`: building a pipeline, watching its job, and bringing back its result or its fault."""
