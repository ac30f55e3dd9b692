"""The three kinds of stage. A plan is a list of them, fixed before the graph is seen."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamcut._graph.batch import Batch
from streamcut._graph.block import Block
from streamcut._graph.ghosts import readers_of
from streamcut._graph.layout import SLICES_PER_SHARD, Layout
from streamcut._graph.mail import Mail
from streamcut._graph.owners import owners_of
from streamcut._graph.state import Arrays, State
from streamcut._support.errors import StreamcutError


@dataclass(frozen=True)
class Stream:
    """The blocks that one shard sees between two exchanges, in order. It can be read once.

    Where blocks begin and end is the driver's choice: no result may depend on it.
    """

    blocks: Iterable[Block]
    shard: int = 0
    shards: int = 1
    exchange: int = 0
    exchanges: int = 1

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    def own(self, state: State, name: str) -> np.ndarray:
        """An array's entries for all the vertices that this shard owns, only to read from."""
        return state.owned(name, self.shard, self.shards)

    def own_vertices(self, among: int) -> np.ndarray:
        """int32: the vertices that this shard owns in a graph of so many, in the order of their entries."""
        return owners_of(among, self.shards).vertices_of(self.shard)

    def readers(self, state: State, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """int32: each pair of a row of an input's block, and a shard that streams any of its neighbours."""
        if state.length(State.order):
            block = block._replace(
                neighbours=block.neighbour_labels(state.narrow(State.places)).astype(np.int32)
            )
        return readers_of(owners_of(state.vertices(), self.shards), block)


#: What a shard does between two deliveries of mail. It is given the state, the stream, and an `Inbox` for
#: each `Mail` that the phase before it returned.
Phase = Callable[..., list[Mail] | Arrays]


class Pass:
    """One reading of a graph: `begin`, then for each exchange a `scan` per shard and one `merge`, then `end`.

    The methods may run in different processes, and more than once. They share only the state.
    """

    graph: str = "input"

    #: How often in the pass several shards see each other's work: 1, 2, 4 or 8.
    exchanges: int = 1

    #: Arrays of the state in which each shard sets its own vertices' entries. `scan` returns "vertices" and,
    #: under each of these names, their new entries. Without "vertices", they are the entries of all that the
    #: shard owns, and replace the array. The driver stores them, and `merge` gets only the other keys.
    own_writes: tuple[str, ...] = ()

    #: An array whose entries `merge` decides on. `scan` returns some of its shard's "vertices" and the
    #: "buckets" that they are in, counted from 0. `merge` returns, for each shard, the entry for each bucket.
    decides: str = ""

    def needed(self, state: State) -> bool:
        """Whether to run the pass, now that its turn has come."""
        return True

    def begin(self, state: State) -> None:
        """Prepare the state, before any shard reads."""

    def scan(self, state: State, stream: Stream) -> Arrays:
        """Read one shard's blocks and return what was found. Shards share the state: do not change it."""
        raise NotImplementedError

    def phases(self) -> Sequence[Phase]:
        """In place of `scan`: functions that each return a list of `Mail`, and last one that is like it."""
        return [self.scan]

    def shared(self, state: State) -> Sequence[str]:
        """The arrays that the next exchange, or a stage after the last, will read with `at_neighbours`."""
        return ()

    def merge(self, state: State, results: list[Arrays]) -> list[np.ndarray] | None:
        """Fold the shards' results, which come in shard order, into the state."""
        if any(results):  # a pass that has only its shards' own writes needs no `merge`
            raise NotImplementedError
        return None

    def end(self, state: State) -> None:
        """Finish, after the last exchange has been merged."""


#: Rows, neighbours and weights, one entry per arc. Empty weights mean that every arc weighs 1.
Arcs = tuple[np.ndarray, np.ndarray, np.ndarray]


class Derive:
    """Make the graph `target` out of arcs computed from the blocks of `graph`.

    Every arc must be given in both directions. Repeats add their weights, if they have any, and self loops
    are dropped. No weight may be negative. The target replaces a graph of its name, unless the stage is
    not needed.
    """

    graph: str = "input"
    target: str

    def needed(self, state: State) -> bool:
        """Whether to make the graph, now that its turn has come."""
        return True

    def degrees(self, state: State) -> np.ndarray:
        """About how many arcs each vertex of the new graph will be given. This sizes its blocks."""
        return state.degrees(self.graph)

    def runs(self, state: State) -> tuple[np.ndarray, np.ndarray] | None:
        """In place of `degrees` and `order`: the vertices in each of some runs, and about how many arcs."""
        is_alike = (type(self).degrees, type(self).order) == (Derive.degrees, Derive.order)
        return state.runs(self.graph) if is_alike else None

    def order(self, state: State) -> np.ndarray | None:
        """The order in which to stream the new graph, or None for that of its vertices' numbers."""
        return state.order if 0 < len(state.order) == len(self.degrees(state)) else None

    def arcs(self, state: State, block: Block) -> Arcs:
        """The arcs that one block gives the new graph."""
        raise NotImplementedError


class Sizes(NamedTuple):
    """How large the graph of a `Derive` will be, and where."""

    vertices: int
    arcs: int
    #: Lays it out for so many shards, in blocks of about so many arcs.
    layout: Callable[[int, int], Layout]

    @classmethod
    def of(cls, stage: Derive, state: State) -> "Sizes":
        if (runs := stage.runs(state)) is not None:
            return cls(int(runs[0].sum()), int(runs[1].sum()), partial(Layout.of_runs, *runs))
        return cls.of_degrees(stage.degrees(state), stage.order(state))

    @classmethod
    def of_degrees(cls, degrees: np.ndarray, order: np.ndarray | None = None) -> "Sizes":
        return cls(len(degrees), int(degrees.sum(dtype=np.int64)), partial(Layout.of, degrees, order))


def derived_batch(stage: Derive, state: State, block: Block) -> Batch:
    """The arcs that one block gives a new graph. Raises StreamcutError for a negative weight."""
    batch = Batch(*stage.arcs(state, block))
    if len(batch.weights) and not (least := np.min(batch.weights)) >= 0:
        raise StreamcutError(
            f"{label_of(stage)} gave the graph {stage.target!r} an edge of weight {least:g}, but none may be "
            "below 0; clip the weights, or write the objective as a gain, which may be negative"
        )
    return batch


#: Work on the state alone, in one place.
Step = Callable[[State], None]
Stage = Pass | Derive | Step
Plan = Sequence[Stage]


def only_if(condition: Callable[[State], bool], plan: Plan) -> Plan:
    """The same stages, each skipped unless the condition holds when its turn comes."""

    def guarded(stage: Any) -> Stage:
        if callable(stage):
            return lambda state: stage(state) if condition(state) else None
        twin = copy.copy(stage)
        twin.needed = lambda state: condition(state) and stage.needed(state)
        return twin

    return [guarded(stage) for stage in plan]


def exchanges_of(stage: Pass, shards: int) -> int:
    """How many exchanges a pass has on so many shards. A lone shard needs only one."""
    if SLICES_PER_SHARD % stage.exchanges:
        raise ValueError(f"{label_of(stage)}.exchanges must divide {SLICES_PER_SHARD}")
    return stage.exchanges if shards > 1 else 1


def rounds_of(stage: Stage, shards: int) -> int:
    """The rounds that a stage takes on a cluster, if it is needed. A lone shard has none."""
    if callable(stage) or shards == 1:
        return 0
    return rounds_per_exchange(stage) * (exchanges_of(stage, shards) if isinstance(stage, Pass) else 1)


def rounds_per_exchange(stage: Pass | Derive) -> int:
    """A round has two shuffles. Each phase takes one, and so does the `merge` or the sorting that follows."""
    return len(stage.phases()) // 2 + 1 if isinstance(stage, Pass) else 2


def take_writes(stage: Pass, result: Arrays) -> tuple[np.ndarray | None, Arrays]:
    """Remove a shard's own writes from its result. Returns their vertices, if it names any, and entries."""
    vertices = result.pop("vertices", None) if stage.own_writes else None
    return vertices, {name: result.pop(name) for name in stage.own_writes if name in result}


def take_offers(stage: Pass, result: Arrays) -> tuple[np.ndarray, np.ndarray] | None:
    """Remove from a shard's result the vertices that `merge` is to decide on, and their buckets."""
    return (result.pop("vertices"), result.pop("buckets")) if stage.decides and "buckets" in result else None


def label_of(stage: Stage) -> str:
    """A stage's name, for the progress line and for checkpoints."""
    function = getattr(stage, "func", stage)  # the function inside a `partial`
    return getattr(function, "__name__", type(function).__name__).strip("_<>")
