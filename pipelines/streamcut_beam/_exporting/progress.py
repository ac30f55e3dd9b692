"""What an export's steps hand on, and what each worker keeps in memory from one task to the next."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from streamcut._export.steps.catalogue import Catalogue
from streamcut._export.steps.export import Export
from streamcut._export.steps.halo import Gains, Reach, groups_of
from streamcut._export.steps.pieces import PlacedPiece
from streamcut._export.steps.vertices import Vertices
from streamcut._graph.state import is_bipartite
from streamcut._output.large_tables import decoded, encoded
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState

#: For each hop, the scratch files with what it adds to the masks of one group of parts.
Hops = tuple[tuple[str, ...], ...]


class Progress(NamedTuple):
    """The one element that goes from step to step. All that is large is named, and lies in scratch."""

    export: Export  #: without its edges
    state: str
    catalogue: Catalogue
    pieces: list[tuple[PlacedPiece, str]]
    others: list[Any]  #: what is routed beside the pieces: spans of features, and files of lines
    hops: list[Hops]  #: by group


@remembered(1)
def vertices_in(scratch: Scratch, file: str) -> Vertices:
    """The vertices of a saved state, once for all the threads of a process."""
    state = StoredState(scratch, file, shared=True)
    return Vertices(state, int(state["k"]), is_bipartite(state))


@remembered(2)
def reach_in(scratch: Scratch, file: str, group: int, hops: Hops) -> Reach:
    """The reach of a group of parts, after these hops."""
    vertices = vertices_in(scratch, file)
    reach = Reach.of(vertices, groups_of(vertices.k)[group])
    for files in hops:
        reach = reach.extended(_gains_in(scratch, files))
    return reach


def _gains_in(scratch: Scratch, files: tuple[str, ...]) -> Iterator[Gains]:
    return (Gains(**scratch.get(file)) for file in files)


def put_table(scratch: Scratch, table: pa.Table) -> str:
    """Write a table to scratch, and return its name for `get_table`."""
    return scratch.put({"table": encoded(table)})


def get_table(scratch: Scratch, name: str) -> pa.Table:
    return decoded(scratch.get(name)["table"])
