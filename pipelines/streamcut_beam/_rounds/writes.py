"""What a shard stores at the end of an exchange, and how the coordinator enters that without reading it."""

import numpy as np

from streamcut._driver import Pass, Recount, Stream, enter_results, take_offers, take_writes
from streamcut._graph.state import Arrays, State, narrowest
from streamcut._graph.tally import Tally
from streamcut._support.errors import StreamcutError
from streamcut_beam._io.sections import put_sections
from streamcut_beam._io.shares import Shares
from streamcut_beam._io.stored_arrays import StoredArray
from streamcut_beam._io.stored_state import StoredState
from streamcut_beam._rounds.progress import Progress
from streamcut_beam._rounds.shard_state import ShardState

# What a shard adds to its result: the rows and the narrow size of each array that it stored, and its tally.
_STORED, _TALLY = "@stored", "@tally"
# The first shard adds an empty copy of each of those arrays, and the names of those that all have shared.
_LIKE, _SHARED = "@like", "@shared"


def store_writes(
    stage: Pass, state: ShardState, stream: Stream, progress: Progress, result: Arrays
) -> Arrays:
    """Store a shard's own writes and offers, and what it shares. Returns the rest of its result, with notes.

    Entries that are not for its own vertices, as in a stream of another order, go to the coordinator instead.
    """
    written = [
        name for name in (*stage.own_writes, stage.decides) if name in result or name == stage.decides != ""
    ]
    if (
        "vertices" in result
        and written
        and not (state.streams_own and all(_is_by_vertex(state, name) for name in written))
    ):
        return result
    arrays, offers = _own_entries(stage, state, stream, result)
    sizes = [
        (
            len(entries),
            Shares.write(state.scratch, f"{progress.step}-own{number}", state.shard, entries, *offers),
        )
        for number, entries in enumerate(arrays.values())
    ]
    notes, first = State({_STORED: np.array(sizes)} if sizes else {}), State()
    first.put(_LIKE, {name: entries[:0] for name, entries in arrays.items()})
    for name, entries in arrays.items():
        state.set_own(name, entries)
    if not offers:
        first |= _share(stage, state, progress, arrays)
        if state.lacks_tally() or (state.can_tally() and arrays.keys() & {State.parts, State.weights}):
            notes[_TALLY] = state.tally_of(state.shard).table
    return result | notes | (first if state.shard == 0 else {})


def enter_writes(stage: Pass, state: StoredState, progress: Progress, results: list[Arrays]) -> None:
    """Enter what the shards stored, let the pass `merge` the rest, and store what it decides."""
    first, stored = State(results[0]), {}
    like, shared = first.take(_LIKE), first.pop(_SHARED, ())
    results[0] = dict(first)
    sizes = np.array([result.pop(_STORED) for result in results]) if like else np.empty(0)
    for number, (name, empty) in enumerate(like.items()):
        narrow = f"i{sizes[:, number, 1].max()}" if empty.dtype.kind == "i" else empty.dtype.str
        shares, shape = (
            Shares(f"{progress.step}-own{number}", len(results), narrow),
            (int(sizes[:, number, 0].sum()), *empty.shape[1:]),
        )
        stored[name] = StoredArray(empty.dtype.str, shape, shares=shares)
        if name != stage.decides:
            state.store(name, stored[name])
    for number, name in enumerate(map(str, shared)):
        state.note(name, progress.graphs[stage.graph], f"{progress.step}-ghosts{number}")
    if _TALLY in results[0]:
        state.note_tally(Tally(sum(result.pop(_TALLY) for result in results)))  # type: ignore[arg-type]
    verdicts = enter_results(stage, state, results)
    if stage.decides in stored:
        state.store(stage.decides, _with_verdicts(state, stored[stage.decides], verdicts or []))


def _is_by_vertex(state: ShardState, name: str) -> bool:
    return state.length(name) == state.owners.vertices


def _own_entries(
    stage: Pass, state: ShardState, stream: Stream, result: Arrays
) -> tuple[Arrays, tuple[np.ndarray, ...]]:
    """Take out of a result all of the shard's entries of the arrays that it changes, and any offers."""
    if (offers := take_offers(stage, result)) is not None:
        return {stage.decides: stream.own(state, stage.decides)}, (_own_rows(state, offers[0]), offers[1])
    if isinstance(stage, Recount):  # readers then need not go through the last offers too
        return {State.parts: stream.own(state, State.parts)}, ()
    vertices, arrays = take_writes(stage, result)
    if vertices is not None:
        rows = _own_rows(state, vertices)
        for name, entries in arrays.items():
            arrays[name] = stream.own(state, name).copy()
            arrays[name][rows] = entries
    return arrays, ()


def _own_rows(state: ShardState, vertices: np.ndarray) -> np.ndarray:
    shards, rows = state.owners.locate(vertices)
    if (shards != state.shard).any():
        raise StreamcutError(
            "a pass gave entries for another shard's vertices; send those to `merge` instead"
        )
    return rows


def _share(stage: Pass, state: ShardState, progress: Progress, written: Arrays) -> Arrays:
    """Write what the other shards lack of the arrays that the pass shares. Returns a note of those."""

    def is_news(name: str) -> bool:
        return name in written or bool(
            state.stored(name) and not state.noted(name, progress.graphs[stage.graph])
        )

    names = list(filter(is_news, stage.shared(state) if state.streams_own else ()))
    for number, name in enumerate(names):
        state.share(name, f"{progress.step}-ghosts{number}")
    return {_SHARED: np.array(names)} if names else {}


def _with_verdicts(state: StoredState, offered: StoredArray, verdicts: list[np.ndarray]) -> StoredArray:
    assert offered.shares is not None
    joined = np.concatenate(verdicts).astype(offered.dtype, copy=False)
    narrow = np.result_type(
        offered.shares.narrow, narrowest(joined).dtype if len(joined) else offered.shares.narrow
    )
    name = f"{offered.shares.name}-verdicts"
    offsets = np.cumsum([0, *map(len, verdicts)]) * narrow.itemsize
    put_sections(state.scratch, name, offsets, [joined.astype(narrow, copy=False)])
    return offered._replace(shares=offered.shares._replace(narrow=narrow.str, verdicts=name))
