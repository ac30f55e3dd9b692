"""Placing edges in parts, and counting the copies of vertices that this takes."""
