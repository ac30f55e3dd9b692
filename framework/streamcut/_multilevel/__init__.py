"""The interface of the multilevel method: its levels, its phases, and the calls that run it."""
