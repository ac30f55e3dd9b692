"""Placing the vertices of an unbounded stream as they come, and keeping their parts in Beam's state."""
