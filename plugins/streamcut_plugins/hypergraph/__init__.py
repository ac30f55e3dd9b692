"""The partitioner for hypergraphs in memory: multilevel, and the same on any number of threads.

A *net* joins any number of *cells*, and each such membership is a *nonzero*. The objective is *connectivity*:
the sum over the nets of their weight times the parts that they touch, less one. `search.partition` is the way
in, and every tuning number is in `config.py`.
"""
