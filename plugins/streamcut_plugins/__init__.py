"""The built-in objectives, orderings and assignments: one module or folder for each plugin.

They are reached by name, so nothing here is public. The modules without an entry point, such as
`multilevel`, `csr` and `partition`, are shared code.
"""
