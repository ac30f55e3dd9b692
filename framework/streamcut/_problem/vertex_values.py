"""Constraints that the user gives as values: an array, a dictionary by vertex, or a graph's own attribute."""

import numbers
import posixpath
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._graph import ids
from streamcut._graph.typed import UNTYPED, TypedIds
from streamcut._input.arrow import arrow_of
from streamcut._input.feature_files import open_feature
from streamcut._input.input import Input
from streamcut._input.kinds import faults_reported, has_methods, without_tensor
from streamcut._input.objects.in_memory import Nodes
from streamcut._input.objects.tables import vertex_columns
from streamcut._input.schema import ArrayFeature, Feature
from streamcut._input.tables.vertex_tables import TYPED_PATH
from streamcut._support.errors import StreamcutError
from streamcut._support.storage import Storage

#: The constraints that need no values.
BUILT_IN = ("vertices", "edges", "weights")
VALUE, TYPE = "value", "type"


class VertexValues(NamedTuple):
    """One constraint. Its table has `vertex` and `VALUE`, or only `VALUE` in the order of the ids."""

    name: str
    table: pa.Table
    pairs: pa.Table | None = None  #: the table for a typed graph, if its ids are pairs


class VertexFeatures(NamedTuple):
    """A constraint for each column of a feature, which several types may have. The others weigh 0."""

    name: str
    features: tuple[Feature, ...]


Constraint = str | VertexValues | VertexFeatures


def constraints_in(balance: Any) -> tuple[Constraint, ...]:
    """The constraints of a `balance` argument: names, values for each vertex, or a list of either."""
    if isinstance(balance, str):
        return tuple(balance.split(","))
    with faults_reported("balance", balance):
        balance = without_tensor(balance)
        given = list(dict(balance.items()).values()) if has_methods(balance, "items") else []
        is_by_vertex = bool(given) and (all(map(_is_number, given)) or _is_by_type(balance))
        is_array = isinstance(balance, np.ndarray) and balance.dtype.kind in "biuf"
        items = [balance] if (is_by_vertex or is_array) and len(balance) else list(balance)
        if items and all(map(_is_number, items)):
            items = [items]
        return tuple(constraint for item in items for constraint in _constraints_of(item))


def resolved(constraints: Iterable[Constraint], opened: Input, storage: Storage) -> Iterator[Constraint]:
    """The constraints for a graph. Names may be attributes or files, and arrays follow its nodes' order."""
    nodes = opened.nodes
    for constraint in constraints:
        if isinstance(constraint, str):
            yield from _named(constraint, opened, storage)
        elif isinstance(constraint, VertexValues) and constraint.table.num_columns == 1 and len(nodes.ids):
            yield _by_node(constraint, nodes)
        else:
            yield constraint


def _named(name: str, opened: Input, storage: Storage) -> list[Constraint]:
    bare = name.removesuffix(":each")
    if name in BUILT_IN or (opened.typed and bare == TYPE):
        return [name]
    if bare.endswith(".npy"):
        match = TYPED_PATH.fullmatch(bare) if opened.typed else None
        type, path = match.groups() if match else (UNTYPED, bare)
        return [VertexFeatures(name, (open_feature(type, posixpath.basename(path), path, storage),))]
    with faults_reported(f"the attribute {name!r}", opened.nodes):
        if (given := opened.nodes.attribute(bare)) is not None:
            return [_by_node(values, opened.nodes) for values in _columns_of(name, given)] or [name]
    features = tuple(
        opener() for (_, found), opener in opened.schema.vertex_features.items() if found == bare
    )
    return [VertexFeatures(name, features) if features else name]


def _by_node(values: VertexValues, nodes: Nodes) -> VertexValues:
    """Values in the order of the nodes, with their ids. Nodes that have none are left out."""
    if len(values.table) != len(nodes.ids):
        raise StreamcutError(
            f"balance has {len(values.table):,} values in {values.name!r}, for {len(nodes.ids):,} vertices"
        )
    table = values.table.add_column(0, "vertex", ids.to_arrow(ids.without_types(nodes.ids)))
    if isinstance(nodes.ids, TypedIds):
        table = table.append_column(TYPE, ids.types_of(nodes.ids))
    return values._replace(table=table.drop_null())


def _is_by_type(item: Any) -> bool:
    """Whether this is a dictionary with an array for each of some types."""
    if not (isinstance(item, Mapping) and item):
        return False
    return all(isinstance(type, str) and np.ndim(without_tensor(array)) for type, array in item.items())


def _constraints_of(item: Any) -> list[Constraint]:
    if isinstance(item, Constraint):
        return [item]
    if _is_by_type(item):
        return [VertexFeatures("balance", tuple(ArrayFeature(t, "balance", a) for t, a in item.items()))]
    if not has_methods(item, "items"):
        return list(_columns_of("balance", without_tensor(item)))
    by_vertex: Mapping[Any, Any] = dict(item.items())
    keys, values = list(by_vertex), arrow_of(list(by_vertex.values()))

    def table_of(columns: Mapping[str, Any]) -> pa.Table:
        return pa.table({**{name: arrow_of(column) for name, column in columns.items()}, VALUE: values})

    pairs = vertex_columns(keys, typed=True)
    return [VertexValues("balance", table_of({"vertex": keys}), table_of(pairs) if TYPE in pairs else None)]


def _columns_of(name: str, given: Any) -> list[VertexValues]:
    """A constraint for each column of an array."""
    columns = given.T if isinstance(given, np.ndarray) and given.ndim == 2 else [given]
    if not has_methods(given, "__len__"):
        raise StreamcutError(f"balance takes names, or a value for each vertex, not {type(given).__name__}")
    return [VertexValues(name, pa.table({VALUE: arrow_of(column)})) for column in columns]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)
