"""Graphs as the in-memory partitioner takes them, for the tests of its phases."""

import networkx as nx
import numpy as np
from scipy import sparse

from graphs import block_of
from streamcut._problem.request import Request
from streamcut._problem.settings import Settings
from streamcut.plugin import Level, total_arc_weight
from streamcut_plugins.multilevel.config import Config
from streamcut_plugins.multilevel.search import context_for

CONFIG = Config()


def context_of(level, threads=1, seed=0):
    job, random = Request(Settings(k=2, threads=threads)).job, np.random.default_rng(seed)
    return context_for(job, CONFIG, random, level, 1 << 20, total_arc_weight(level.graph) / 2)


def level_of(graph):
    return Level(block_of(graph), np.ones((graph.shape[0] if sparse.issparse(graph) else len(graph), 1)))


def matrix_of(level):
    graph = level.graph
    return sparse.csr_array(
        (graph.arc_weights(), graph.neighbours, graph.offsets), (level.vertices,) * 2, copy=True
    )


def random_level(vertices, edges, seed=0):
    random = np.random.default_rng(seed)
    arcs = sparse.coo_array(
        (random.random(edges), random.integers(vertices, size=(2, edges))), (vertices,) * 2
    )
    return level_of(sparse.triu(arcs, 1) + sparse.triu(arcs, 1).T)


def weighted(graph, seed):
    random = np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: random.integers(4) for edge in graph.edges}, "weight")
    return graph
