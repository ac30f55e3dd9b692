"""Lowering an objective's own costs, by the same moves in memory, on a stream and on shards."""
