"""Reading graphs and tables as people have them. The formats themselves are plugins.

`opening` opens a graph, and `tables` reads a side table. The rest serves those two.
"""
