"""Graphs in lists, tuples and iterators."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from streamcut._input.edge_table import SAMPLE_ROWS
from streamcut._input.guesses.ends import further_ends
from streamcut._input.guesses.profiles import Profile
from streamcut._input.kinds import has_methods, is_a, is_tensor, without_tensor
from streamcut._input.objects.arrays import from_array, is_matrix
from streamcut._input.objects.in_memory import Opened, from_columns, two_readings
from streamcut._input.objects.libraries import weights_or_ones
from streamcut._input.objects.neighbours import Csr, from_dictionary
from streamcut._input.objects.streams import from_batches, is_batch
from streamcut._input.objects.tables import by_position, columns_of_records
from streamcut._input.reader import ReadOptions
from streamcut._support.errors import StreamcutError

_EDGE_FIELDS = ("source", "target", "weight")
_FEWEST_TRIANGLES = 20
_ENDLESS = (itertools.count, itertools.cycle, itertools.repeat)


def from_tuple(graph: tuple, options: ReadOptions) -> Opened:
    """Open arrays of sources, targets and perhaps weights, or CSR arrays."""
    if not all(isinstance(item, Iterable) and not isinstance(item, str | bytes) for item in graph):
        raise StreamcutError("a tuple must hold the sources, the targets and perhaps the weights")
    # An iterator that goes on past the others is then refused as too long.
    most = min((len(item) + 1 for item in graph if isinstance(item, Sized)), default=None)
    if most is None and any(isinstance(item, _ENDLESS) for item in graph):
        raise StreamcutError("a column of the graph never ends")
    columns = [
        without_tensor(item) if has_methods(item, "__getitem__") else list(itertools.islice(item, most))
        for item in graph
    ]
    if options.format is None and _is_csr(getattr(columns[0], "iloc", columns[0]), columns[1]):
        if len(columns[0]) == len(columns[1]):
            raise two_readings("the arrays could be edges or CSR", "csr")
        return Csr.of_arrays(columns).open(options)
    return from_columns(dict(zip(_EDGE_FIELDS, columns, strict=False)), options)


def _is_csr(offsets: Any, ends: Any) -> bool:
    bounds = [str(value) for piece in (offsets[:1], offsets[-1:]) for value in piece]
    return bounds == ["0", str(len(ends))] and Csr.of_arrays([offsets, ends]).is_undirected()


def from_iterable(graph: Any, options: ReadOptions) -> Opened:
    """Open a collection or an iterator. Refuses at once a first item that is no edge, list or batch."""
    if is_a(graph, "networkx", "OutMultiEdgeView"):
        graph = [edge[:2] for edge in graph]  # the third item is a key
    elif is_a(graph, "networkx", "OutMultiEdgeDataView") and graph.keys is True:
        graph = [(source, target, *data) for source, target, _, *data in graph]
    is_of_nodes = is_a(graph, "networkx", "NodeView", "NodeDataView", "DiDegreeView")
    if isinstance(graph, Iterable) and not (is_of_nodes or isinstance(graph, _ENDLESS)):
        items: Iterator[Any] = iter(graph)
        first = list(itertools.islice(items, 1))
        if any(map(is_batch, first)):
            return from_batches(itertools.chain(first, items), options)
        if all(map(_is_item, first)) and all(map(_is_item, every := [*first, *items])):
            return from_items(every, options)
    raise StreamcutError(f"cannot read a graph from {type(graph).__name__}")


def _is_item(item: Any) -> bool:
    if isinstance(item, tuple | list):  # much quicker to tell than a Collection
        return True
    return isinstance(item, Collection) and not isinstance(item, str | bytes)


def from_items(items: Sequence[Any], options: ReadOptions) -> Opened:
    """Open records, pairs or triples, two lists of ends, the rows of a matrix, or lists of neighbours."""
    if (columns := columns_of_records(items)) is not None:
        return from_columns(columns, options)
    if items and is_tensor(items[0]):
        items = list(map(without_tensor, items))
    lengths, format = set(map(len, items)), options.format
    if format == "mesh":
        return from_columns(by_position(list(map(list, itertools.zip_longest(*items)))), options)
    if format == "matrix" or (format is None and lengths == {len(items)} and _are_rows(items)):
        return from_array(np.array(items), replace(options, format="matrix"))
    if lengths == {2} and _are_heads_and_lists(items):
        return from_dictionary(dict(items), options)
    if format == "adjlist":
        return Csr.of_lists(items).open(options)
    if format is None and _are_lists(items):
        if lengths not in ({2}, {3}):
            return Csr.of_lists(items).open(options)
        if len(items) > 3:  # a triangle reads the same either way
            raise two_readings("the lists could be edges or neighbours", "adjlist")
    if len(items) == 2 and min(lengths) > 3:
        return from_tuple(tuple(items), options)
    if lengths not in ({2}, {3}):
        raise StreamcutError(
            "the graph must have edges, which are all pairs or all triples; "
            'for lists of neighbours, pass format="adjlist"'
        )
    return _from_edges(items, options)


def _are_rows(square: Sequence[Any]) -> bool:
    """Whether n items of n values are a matrix. Three tuples of three are weighted edges."""
    if len(square) == 3 and isinstance(square[0], tuple):
        return False
    are_numbers = all(isinstance(value, int | float | np.number) for row in square for value in row)
    return are_numbers and is_matrix(np.array(square, float))


def _are_heads_and_lists(pairs: Sequence[Any]) -> bool:
    """Whether pairs are the items of a dictionary of neighbours."""
    lists = (list, set, Mapping, np.ndarray)
    if not all(isinstance(near, lists) and not isinstance(head, lists) for head, near in pairs):
        return False
    if len(dict(pairs)) < len(pairs):
        raise StreamcutError("a vertex has two lists of neighbours")
    return True


def _are_lists(items: Sequence[Any]) -> bool:
    """Whether item i lists the neighbours of vertex i in an undirected graph. Most edges fail at a glance."""
    first = next((vertex for vertex, near in enumerate(items) if len(near)), None)
    if first is None or not all(
        isinstance(other, int | np.integer) and 0 <= other < len(items) and first in items[int(other)]
        for other in items[first]
    ):
        return False
    return Csr.of_lists(items).is_undirected()


def _from_edges(edges: Sequence[Any], options: ReadOptions) -> Opened:
    """Open pairs or triples. The third item is a weight, or NetworkX's dictionary of attributes."""
    sources, targets, *rest = map(list, zip(*edges, strict=True))
    weights = next(iter(rest), None)
    if weights and all(isinstance(weight, Mapping) or weight is None for weight in weights):
        weights = weights_or_ones([(given or {}).get(options.weight or "weight") for given in weights])
        options = replace(options, weight=None) if weights else options
    columns = dict(zip(_EDGE_FIELDS, [sources, targets, *filter(None, [weights])], strict=False))
    reader, nodes = from_columns(columns, options)
    if not weights or options.unweighted or options.weight is not None:
        return reader, nodes
    if options.format is None and _are_triangles(edges):
        raise two_readings("the triples could be edges or triangles", "mesh")
    if _are_keys(edges):
        advice = "if they are a multigraph's keys, pass unweighted=True"
        if any(weights):
            raise StreamcutError(f"the third items count each edge's repeats; {advice}, and else weight=3")
        reader.notices.append(f"the third items are all 0, and are taken for weights; {advice}")
    return reader, nodes


def _are_triangles(triples: Sequence[Any]) -> bool:
    """Whether the third items hold the same ids as the ends. In a few short triples they may by chance."""
    if len(triples) < _FEWEST_TRIANGLES or not isinstance(triples[0][2], int | np.integer | str):
        return False
    columns = zip(*triples[:SAMPLE_ROWS], strict=True)
    first, second, third = (Profile(position, "", list(map(str, c))) for position, c in enumerate(columns))
    return bool(further_ends((first, second), [third]))


def _are_keys(triples: Sequence[Any]) -> bool:
    """Whether the third items number each pair's repeats from 0, as a NetworkX multigraph does."""
    repeats: Counter[str] = Counter()
    for *ends, key in triples:
        if type(key) is not int or key != repeats[str(ends)]:
            return False
        repeats[str(ends)] += 1
    return True
