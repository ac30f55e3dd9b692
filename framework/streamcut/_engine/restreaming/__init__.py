"""Placing vertices by an objective's score."""
