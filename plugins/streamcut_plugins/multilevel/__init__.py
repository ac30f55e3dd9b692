"""The partitioner for graphs in memory: deep multilevel, and the same on any number of threads.

`search.partition` makes parts and `solver.improve` improves them. Their phases are in `coarsening/`,
`initial/` and `refinement/`, and every tuning number is in `config.py`.
"""
