"""Example plugins for streamcut."""
