"""The data: the state, ids and blocks, and the numbering and sorting that turn edge records into blocks."""
