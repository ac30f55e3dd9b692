"""Bringing the parts within their limits and up to their floors, whatever an assignment left."""
