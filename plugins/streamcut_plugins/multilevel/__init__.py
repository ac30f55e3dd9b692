"""The partitioner for graphs in memory: deep multilevel, and the same on any number of threads.

`search.search` makes parts and `solver.improve` improves them. Their phases are plugins, and the built-in
ones are in `coarsening/`, `initial/` and `refinement/`. Every tuning number is in `config.py`.
"""
