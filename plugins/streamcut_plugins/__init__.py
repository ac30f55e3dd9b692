"""The built-in objectives, orderings and assignments: one module or folder for each plugin.

They are reached by name, so nothing here is public. `multilevel`, `lightest` and `blas` are shared code.
"""
