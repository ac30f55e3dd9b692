"""The engine for streamed moves. A rule proposes moves for many vertices at once, and then admits them.

    labels, frozen -> threads or shards propose -> one place admits, within the limits -> labels

A lone shard does that for each sub-round, with its threads proposing. Several shards do it at each exchange,
unless the rule is a `PartMoves`, for which only histograms meet in one place.
"""

import copy
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from streamcut._graph.block import Block, block_between, concatenated, joined, packed, unpacked
from streamcut._graph.state import Arrays, State
from streamcut._graph.subrounds import sub_rounds_in_pieces, windows
from streamcut._interface.plugins import Job
from streamcut._interface.stages import Pass, Stream, exchanges_of
from streamcut._support.hashing import mix
from streamcut._support.jit import kernel

View = TypeVar("View")

# Sub-rounds grow by their usual size with each so many spare bytes, so that many threads have enough to do.
_SUB_ROUND_BYTES, _MOST_GROWTH = 128 << 20, 8


class Proposals(NamedTuple):
    """Moves that some vertices would make. A rule leaves out what it does not need."""

    vertices: np.ndarray  #: int32[moves]
    targets: np.ndarray = np.empty(0, np.int32)  #: int32[moves]: a part or a cluster
    gains: np.ndarray = np.empty(0, np.float32)  #: float32[moves]
    rows: Block | None = None  #: the vertices' adjacency lists, for a rule that weighs each move again

    @classmethod
    def room_for(cls, count: int) -> "Proposals":
        """Arrays for a kernel to fill."""
        return cls(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.float32))

    @classmethod
    def joined(cls, several: Iterable["Proposals"]) -> "Proposals":
        if len(several := list(several)) == 1:
            return several[0]
        rows = [one.rows for one in several if one.rows is not None]
        return cls(
            concatenated([one.vertices for one in several], np.int32),
            concatenated([one.targets for one in several], np.int32),
            concatenated([one.gains for one in several], np.float32),
            joined(rows) if rows else None,
        )

    def take(self, moves: np.ndarray | slice) -> "Proposals":
        """Some of the moves, given by their indices or a slice."""
        vertices, targets, gains = (array[moves] if len(array) else array for array in self[:3])
        rows = self.rows and self.rows.take(np.arange(len(self.vertices))[moves])
        return Proposals(vertices, targets, gains, rows)


class SubRounds(NamedTuple):
    """How a lone shard cuts its stream. With more sub-rounds, vertices see their neighbours' moves sooner."""

    least: int = 64  #: in a pass
    most_arcs: int = 1 << 19  #: where memory is short. Ample memory allows a few times more
    least_arcs: int = 1  #: the larger they are, the more threads have work
    #: Whether rows that follow each other go to different sub-rounds, where they are often neighbours.
    #: That takes a copy of each row.
    interleaved: bool = True

    def arcs(self, state: State, graph: str, spare_memory: int = 0) -> int:
        work = max(2 * state.edges(graph), state.vertices(graph))  # vertices without edges are work too
        most = self.most_arcs * min(max(spare_memory // _SUB_ROUND_BYTES, 1), _MOST_GROWTH)
        return int(np.clip(work // self.least, self.least_arcs, most))


class Moves(Pass, Generic[View]):
    """A pass that moves vertices. A subclass is the rule: it gives `changes`, `view`, `propose` and `admit`.

    No result depends on the threads, provided that a row's proposal does not depend on its block.
    """

    #: The arrays of the state that `admit` changes in place.
    changes: tuple[str, ...] = (State.parts,)
    #: None lets even a lone shard propose for all its vertices before any move is admitted.
    sub_rounds: SubRounds | None = SubRounds()

    def __init__(self, job: Job, graph: str = "input") -> None:
        self.job, self.graph = job, graph

    def view(self, state: State, admits: bool) -> View:
        """All that the rule needs of the state. Unless it `admits`, it only reads, and may be narrow."""
        raise NotImplementedError

    def propose(self, view: View, block: Block) -> Proposals:
        """The moves of a block's vertices, while no label changes. Several threads call it at once."""
        raise NotImplementedError

    def admit(self, view: View, proposals: Proposals, share: float) -> None:
        """Make those of the moves that are still allowed. They come from this `share` of the vertices."""
        raise NotImplementedError

    def working_copies(self, state: State) -> Arrays:
        """The arrays in which a lone shard makes its moves, since `scan` may not change the state."""
        return {name: state[name].copy() for name in self.changes}

    def sent(self, state: State, proposed: Iterable[Proposals]) -> Iterable[Proposals]:
        """Those of a shard's proposals that go to be admitted."""
        return proposed

    def scan(self, state: State, stream: Stream) -> Arrays:
        if stream.shards > 1 or self.sub_rounds is None:
            found = self.job.map(partial(self.propose, self.view(state, admits=False)), stream)
            return _packed(Proposals.joined(self.sent(state, found)))
        (own := copy.copy(state)).update(changed := self.working_copies(state))
        view = self.view(own, admits=True)
        for rows, proposed in self._sub_rounds(view, stream, self.sub_rounds, state):
            self.admit(view, Proposals.joined(proposed), rows / state.vertices(self.graph))
        return changed

    def merge(self, state: State, results: list[Arrays]) -> list[np.ndarray] | None:
        if len(results) > 1 or self.sub_rounds is None:
            proposals = Proposals.joined(map(_unpacked, results))
            self.admit(self.view(state, admits=True), proposals, 1 / exchanges_of(self, len(results)))
            return None
        for name, array in results[0].items():  # a working copy may be narrow
            state[name] = array.astype(state.get(name, array).dtype, copy=False)
        return None

    def _sub_rounds(
        self, view: View, stream: Stream, cuts: SubRounds, state: State
    ) -> Iterator[tuple[int, Iterable[Proposals]]]:
        """Yield the number of rows in each sub-round, and what the threads propose for them."""

        def in_span(block: Block, start: int, stop: int) -> Proposals:
            return self.propose(view, block_between(block, start, stop))

        job, arcs = self.job, cuts.arcs(state, self.graph, self.job.spare_memory(state))
        for pieces in (
            sub_rounds_in_pieces(stream, arcs, job.map) if cuts.interleaved else windows(stream, arcs)
        ):
            rows = sum(len(piece.vertices) for piece in pieces)
            if len(pieces) > 1:
                yield rows, job.map(partial(self.propose, view), pieces)
            else:
                yield rows, job.map_spans(partial(in_span, pieces[0]), rows, len(pieces[0].neighbours))


class RowMoves(Moves[View]):
    """Moves whose rows choose again as they are admitted, one after another, so each has its true gain.

    A subclass gives `visit` in place of `propose` and `admit`.
    """

    sub_rounds = SubRounds(least_arcs=1 << 10)

    def __init__(self, job: Job, salt: int) -> None:
        super().__init__(job)
        self.salt = salt

    def visit(self, view: View, block: Block, commits: bool) -> np.ndarray:
        """bool[rows]: which of a block's rows would move. If it `commits`, they do."""
        raise NotImplementedError

    def most_arcs(self, state: State) -> int:
        """How many arcs all shards together may send at an exchange."""
        raise NotImplementedError

    def propose(self, view: View, block: Block) -> Proposals:
        movers = block.take(np.flatnonzero(self.visit(view, block, commits=False)))
        return Proposals(movers.vertices, rows=movers)

    def admit(self, view: View, proposals: Proposals, share: float) -> None:
        if proposals.rows is not None:
            self.visit(view, proposals.rows, commits=True)

    def sent(self, state: State, proposed: Iterable[Proposals]) -> Iterable[Proposals]:
        """All of the rows; or a half of them, a quarter and so on, until they fit."""
        kept, arcs, halvings, room = list[Proposals](), 0, 0, self.most_arcs(state) // self.job.shards

        def thinned(proposals: Proposals) -> Proposals:
            _draw(proposals.vertices, self.salt, halvings, drawn := np.empty(len(proposals.vertices), bool))
            return proposals.take(np.flatnonzero(drawn))

        for proposals in proposed:
            kept.append(thinned(proposals))
            arcs += _arcs_in(kept[-1])
            while arcs > room:
                halvings += 1
                kept = list(map(thinned, kept))
                arcs = sum(map(_arcs_in, kept))
        return kept


def _arcs_in(proposals: Proposals) -> int:
    return 0 if proposals.rows is None else len(proposals.rows.neighbours)


def _packed(proposals: Proposals) -> Arrays:
    vertices, targets, gains, rows = proposals
    return {"vertices": vertices, "targets": targets, "gains": gains, **(packed(rows) if rows else {})}


def _unpacked(arrays: Arrays) -> Proposals:
    rows = unpacked(arrays) if "degrees" in arrays else None
    return Proposals(arrays["vertices"], arrays["targets"], arrays["gains"], rows)


@kernel
def _draw(vertices: np.ndarray, salt: int, halvings: int, drawn: np.ndarray) -> None:
    """Mark the vertices that outlast so many tosses of a coin."""
    for index in range(len(vertices)):
        drawn[index] = mix(vertices[index], salt) < (2**63 - 1) >> halvings
