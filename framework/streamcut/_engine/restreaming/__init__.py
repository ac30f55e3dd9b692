"""Placing vertices by an objective's score, and keeping the best parts that any pass leaves."""
