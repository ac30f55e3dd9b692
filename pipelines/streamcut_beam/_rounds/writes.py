"""What a shard stores at the end of an exchange, and how the coordinator enters that without reading it."""

import numpy as np

from streamcut._driver import Pass, Recount, enter_results, take_offers, take_writes
from streamcut._graph.state import Arrays, State
from streamcut._graph.tally import Tally
from streamcut._support.errors import StreamcutError
from streamcut_beam._io.shares import Shares
from streamcut_beam._io.stored_arrays import StoredArray
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.progress import Progress
from streamcut_beam._rounds.shard_state import ShardState

# What a shard adds to its result: the rows and the narrow size of each array that it stored, and its tally.
_SIZES, _TALLY = "@sizes", "@tally"
# The first shard adds an empty copy of each of those arrays, and the names of those that all have shared.
_LIKE, _SHARED = "@like", "@shared"


def store_writes(stage: Pass, state: ShardState, progress: Progress, result: Arrays) -> Arrays:
    """Store a shard's own writes or offers, and what it shares. Returns its other results, and notes."""
    if "vertices" in result and not _can_store(stage, state):
        return result
    arrays, offers = _take_own_entries(stage, state, result)
    notes, sizes = State(), []
    for number, (name, entries) in enumerate(arrays.items()):
        size = Shares.write(state.scratch, f"{progress.step}-own{number}", state.shard, entries, *offers)
        sizes.append((len(entries), size))
        state.set_own(name, entries)
    shared = [] if offers else _share(stage, state, progress, arrays)
    if sizes:
        notes[_SIZES] = np.array(sizes)
    has_changed = state.can_tally() and arrays.keys() & {State.parts, State.weights}
    if (has_changed or state.lacks_tally()) and not offers:
        notes[_TALLY] = state.tally_of(state.shard).table
    if state.shard == 0:
        notes.put(_LIKE, {name: entries[:0] for name, entries in arrays.items()})
        notes[_SHARED] = np.array(shared, str)
    return result | notes


def enter_writes(stage: Pass, state: StoredState, progress: Progress, results: list[Arrays]) -> None:
    """Enter what the shards stored, let the pass `merge` the rest, and store what it decides."""
    first = results[0] = State(results[0])
    before = state.stored(stage.decides)
    stored = _stored_arrays(progress, first.take(_LIKE), results)
    for name in stored.keys() - {stage.decides}:
        state.store(name, stored[name])
    for number, name in enumerate(map(str, first.pop(_SHARED, ()))):
        state.note(name, progress.graphs[stage.graph], f"{progress.step}-ghosts{number}")
    tables = [result.pop(_TALLY) for result in results if _TALLY in result]
    if len(tables) == len(results):
        state.note_tally(Tally(sum(tables)))  # type: ignore[arg-type]
    verdicts = enter_results(stage, state, results)
    if (offered := stored.get(stage.decides)) and offered.shares:
        shares = offered.shares.decided(state.scratch, verdicts or [], before.version if before else "")
        state.store(stage.decides, offered._replace(shares=shares))


def _can_store(stage: Pass, state: ShardState) -> bool:
    """Whether the vertices that a shard streams are its own in each array that it may change.

    If not, as in a stream of another order, their entries go to the coordinator.
    """
    names = filter(None, (*stage.own_writes, stage.decides))
    return all(state.streams_own and state.length(name) == state.owners.vertices for name in names)


def _take_own_entries(
    stage: Pass, state: ShardState, result: Arrays
) -> tuple[Arrays, tuple[np.ndarray, ...]]:
    """Take out of a result all of the shard's entries of the arrays that it changes, and any offers."""
    if (offers := take_offers(stage, result)) is not None:
        _own_rows(state, offers[0])  # which refuses any others
        return {stage.decides: state.own(stage.decides)}, offers
    if isinstance(stage, Recount):  # readers then need not go through the last offers too
        return {State.parts: state.own(State.parts)}, ()
    vertices, arrays = take_writes(stage, result)
    if vertices is not None:
        rows = _own_rows(state, vertices)
        for name, entries in arrays.items():
            arrays[name] = state.own(name).copy()
            arrays[name][rows] = entries
    return arrays, ()


def _own_rows(state: ShardState, vertices: np.ndarray) -> np.ndarray:
    shards, rows = state.owners.locate(vertices)
    if (shards != state.shard).any():
        raise StreamcutError("a pass gave entries for another shard's vertices; send those to `merge`")
    return rows


def _share(stage: Pass, state: ShardState, progress: Progress, written: Arrays) -> list[str]:
    """Write what the other shards lack of the arrays that the pass shares. Returns their names."""

    def is_news(name: str) -> bool:
        is_unshared = state.stored(name) and not state.noted(name, progress.graphs[stage.graph])
        return name in written or bool(is_unshared)

    names = list(filter(is_news, stage.shared(state) if state.streams_own else ()))
    for number, name in enumerate(names):
        state.share(name, f"{progress.step}-ghosts{number}")
    return names


def _stored_arrays(progress: Progress, like: Arrays, results: list[Arrays]) -> dict[str, StoredArray]:
    """The arrays that the shards have stored, of which `like` has empty copies."""
    sizes, arrays = np.array([result.pop(_SIZES) for result in results if like]), {}
    for number, (name, empty) in enumerate(like.items()):
        rows, itemsizes = sizes[:, number].T
        narrow = f"i{itemsizes.max()}" if empty.dtype.kind == "i" else empty.dtype.str
        shares = Shares(f"{progress.step}-own{number}", len(results), narrow)
        arrays[name] = StoredArray(empty.dtype.str, (int(rows.sum()), *empty.shape[1:]), shares=shares)
    return arrays
