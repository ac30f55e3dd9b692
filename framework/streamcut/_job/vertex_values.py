"""Constraints that the user gives as values: an array, a dictionary by vertex, or a graph's own attribute."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._formats.arrow import arrow_of
from streamcut._formats.objects.in_memory import Nodes
from streamcut._formats.objects.kinds import faults_reported, has_methods, without_tensor
from streamcut._graph import ids
from streamcut._support.errors import StreamcutError

#: The constraints that need no values.
BUILT_IN = ("vertices", "edges", "weights")
VALUE = "value"


class VertexValues(NamedTuple):
    """One constraint. Its table has `vertex` and `VALUE`, or only `VALUE` in the order of the ids."""

    name: str
    table: pa.Table


Constraint = str | VertexValues


def constraints_in(balance: Any) -> tuple[Constraint, ...]:
    """The constraints of a `balance` argument: names, values for each vertex, or a list of either."""
    if isinstance(balance, str):
        return tuple(balance.split(","))
    with faults_reported("balance", balance):
        balance = without_tensor(balance)
        is_by_vertex = has_methods(balance, "items") and all(map(_is_number, dict(balance.items()).values()))
        is_array = isinstance(balance, np.ndarray) and balance.dtype.kind in "biuf"
        items = [balance] if (is_by_vertex or is_array) and len(balance) else list(balance)
        if items and all(map(_is_number, items)):
            items = [items]
        return tuple(constraint for item in items for constraint in _constraints_of(item))


def with_nodes(constraints: Iterable[Constraint], nodes: Nodes) -> Iterator[Constraint]:
    """The constraints for an object's nodes. Names may be attributes, and arrays follow the nodes' order."""
    for constraint in constraints:
        if isinstance(constraint, str):
            with faults_reported(f"the attribute {constraint!r}", nodes):
                given = None if constraint in BUILT_IN else nodes.attribute(constraint.removesuffix(":each"))
                found = [] if given is None else _columns_of(constraint, given)
            yield from [_by_node(values, nodes) for values in found] if found else [constraint]
        else:
            yield (
                _by_node(constraint, nodes)
                if len(nodes.ids) and constraint.table.num_columns == 1
                else constraint
            )


def _by_node(values: VertexValues, nodes: Nodes) -> VertexValues:
    """Values in the order of the nodes, with their ids. Nodes that have none are left out."""
    if len(values.table) != len(nodes.ids):
        raise StreamcutError(
            f"balance has {len(values.table):,} values in {values.name!r}, for {len(nodes.ids):,} vertices"
        )
    return values._replace(table=values.table.add_column(0, "vertex", ids.to_arrow(nodes.ids)).drop_null())


def _constraints_of(item: Any) -> list[Constraint]:
    if isinstance(item, str | VertexValues):
        return [item]
    if not has_methods(item, "items"):
        return list(_columns_of("balance", without_tensor(item)))
    by_vertex: Mapping[Any, Any] = dict(item.items())
    columns = {"vertex": arrow_of(list(by_vertex)), VALUE: arrow_of(list(by_vertex.values()))}
    return [VertexValues("balance", pa.table(columns))]


def _columns_of(name: str, given: Any) -> list[VertexValues]:
    """A constraint for each column of an array."""
    columns = given.T if isinstance(given, np.ndarray) and given.ndim == 2 else [given]
    if not has_methods(given, "__len__"):
        raise StreamcutError(f"balance takes names, or a value for each vertex, not {type(given).__name__}")
    return [VertexValues(name, pa.table({VALUE: arrow_of(column)})) for column in columns]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | np.bool_)
