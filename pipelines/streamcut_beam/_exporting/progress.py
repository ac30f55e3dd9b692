"""What an export's steps hand on, and what each worker keeps in memory from one task to the next.

The partition's vertices belong to *owners*, by a hash of their ids, and are numbered owner by owner. A *unit*
is a piece, a span of a feature or a file of lines. It has numbers of its own for the vertices it names.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamcut._export.steps.catalogue import Catalogue
from streamcut._export.steps.export import Export
from streamcut._export.steps.halo import Gains, Reach, groups_of
from streamcut._export.steps.vertices import Overview, Vertices
from streamcut._graph.id_tables import rows_by_place
from streamcut._output.large_tables import decoded
from streamcut_beam._io.caches import remembered
from streamcut_beam._io.scratch import Scratch


class Owners(NamedTuple):
    """A partition in the scratch folder."""

    scratch: Scratch
    overview: Overview
    files: list[str]  #: each owner's state
    firsts: np.ndarray  #: int64[owners + 1]: the number of each one's first vertex

    def vertices(self, owner: int) -> Vertices:
        return _vertices_in(self.scratch, self.files[owner], self.overview.k)

    def split(self, numbers: np.ndarray) -> dict[int, np.ndarray]:
        """For each owner of any of these vertices, the indices of its own."""
        owners = np.searchsorted(self.firsts, numbers, "right").astype(np.int32) - np.int32(1)
        return rows_by_place(owners, len(self.files))


class Unit(NamedTuple):
    """Something to route, and its files in scratch."""

    what: Any  #: a `PlacedPiece` once there is a catalogue; or else what `extras_of` gave
    vertices: str  #: their state, with each one's number in the partition as `NUMBERS`
    table: str = ""  #: of a piece


NUMBERS = "numbers"


class Progress(NamedTuple):
    """The one element that goes from step to step. All that is large is named, and lies in scratch.

    A task is for an owner or a unit, and for one group of parts. Its key counts through the groups first.
    """

    owners: Owners
    export: Export  #: without its edges
    catalogue: Catalogue
    units: list[Unit]
    hops: list[dict[int, str]]  #: for each hop, by an owner's key, the file with what it adds to the masks

    @property
    def groups(self) -> list[range]:
        return groups_of(self.owners.overview.k)

    def reach(self, key: int) -> Reach:
        """Which parts of a group hold each vertex of an owner, after the hops so far."""
        owner, group = divmod(key, len(self.groups))
        reach = Reach.of(self.owners.vertices(owner), self.groups[group])
        for files in self.hops:
            reach = reach.extended([Gains(**self.owners.scratch.get(files[key]))] if key in files else [])
        return reach

    def vertices(self, unit: Unit) -> Vertices:
        return _vertices_in(self.owners.scratch, unit.vertices, self.owners.overview.k)

    def table(self, unit: Unit) -> pa.Table:
        return decoded(self.owners.scratch.get(unit.table)["table"])


@remembered(2)
def _vertices_in(scratch: Scratch, file: str, k: int) -> Vertices:
    return Vertices.by_sides(scratch.get(file), k)
