"""The saved partition that a stream starts from."""

import numpy as np

from streamcut._driver import Request, parts_in, vertex_ids
from streamcut._graph import ids
from streamcut._graph.ids import Ids
from streamcut._input.tables.reading import PARTITION_COLUMNS
from streamcut._support.errors import StreamcutError
from streamcut_beam._streaming.id_map import dictionary_of


def check_saved_partition(request: Request) -> None:
    """Raise StreamcutError now for faults that a worker would find only at the first flush."""
    typed = request.table_options.typed
    try:
        saved_partition(request, bool(typed))
    except StreamcutError:
        if typed is not None:
            raise
        saved_partition(request, True)  # the records may turn out to have types


def saved_partition(request: Request, typed: bool) -> tuple[Ids, np.ndarray]:
    """The ids and the parts of the partition that the stream starts from, if there is one."""
    job, previous = request.job, request.settings.previous
    if previous is None:
        return ids.NO_IDS, np.empty(0, np.int32)
    table = job.read_table(previous, PARTITION_COLUMNS)
    if len(table.names) < 2 or table.has("side") or table.has("home"):
        raise StreamcutError(f"{table.source}: a stream starts from a table of vertex and part")
    listed, given = vertex_ids(table, typed), parts_in(table)
    table.refuse(given >= job.k, f"k is {job.k}, so parts end at {job.k - 1}")
    vertices = dictionary_of(listed)
    numbers, parts = vertices.find(listed), np.empty(len(vertices), np.int32)
    parts[numbers] = given
    table.refuse(parts[numbers] != given, "a later row gives this vertex another part")
    return vertices.ids, parts
