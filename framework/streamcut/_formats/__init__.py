"""Reading graphs and tables as people have them, and writing results.

`input` opens a graph, `tables` reads a side table, and `output` writes one. The rest serves those three.
"""
