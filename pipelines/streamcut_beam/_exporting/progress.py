"""What an export's steps hand on, and what each worker keeps in memory from one task to the next."""

from typing import Any, NamedTuple

import pyarrow as pa

from streamcut._export.steps.catalogue import Catalogue
from streamcut._export.steps.export import Export
from streamcut._export.steps.halo import Gains, Reach, groups_of
from streamcut._export.steps.pieces import PlacedPiece
from streamcut._export.steps.vertices import Vertices
from streamcut._graph.fields import Fields, Scalar
from streamcut._graph.state import is_bipartite
from streamcut._output.large_tables import decoded
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch
from streamcut_beam._io.stored_state import StoredState

#: For each hop, the scratch files with what it adds to the masks of one group of parts.
Hops = tuple[tuple[str, ...], ...]


class Exported(Fields):
    """What an export adds to the partition's state."""

    prefix = "export"

    k = Scalar(int)


class Progress(NamedTuple):
    """The one element that goes from step to step. All that is large is named, and lies in scratch."""

    scratch: Scratch
    export: Export  #: without its edges
    state: str
    catalogue: Catalogue
    pieces: list[tuple[PlacedPiece, str]]
    extras: list[Any]  #: what is routed beside the pieces: spans of features, and files of lines
    hops: list[Hops]  #: by group

    def reach(self, group: int) -> Reach:
        """Which parts of a group hold each vertex, after the hops so far."""
        return _reach_in(self.scratch, self.state, group, self.hops[group])

    def table(self, file: str) -> pa.Table:
        """Read a piece from scratch."""
        return decoded(self.scratch.get(file)["table"])


@remembered(1)
def vertices_in(scratch: Scratch, file: str) -> Vertices:
    """The vertices of a saved state, once for all the threads of a process."""
    state = StoredState(scratch, file, shared=True)
    return Vertices(state, Exported(state).k, is_bipartite(state))


@remembered(2)
def _reach_in(scratch: Scratch, file: str, group: int, hops: Hops) -> Reach:
    vertices = vertices_in(scratch, file)
    reach = Reach.of(vertices, groups_of(vertices.k)[group])
    for files in hops:
        reach = reach.extended(Gains(**scratch.get(name)) for name in files)
    return reach
