"""Making the band's graph out of its vertices' rows."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import (
    Block,
    Job,
    Links,
    State,
    Steering,
    VertexSet,
    arc_weight,
    arcs_of,
    kernel,
    offsets_of,
    part_loads,
    unsigned,
)
from streamcut_plugins.sketch.vertices import SketchVertices


class BandRows(NamedTuple):
    """All that is needed of some of the band's vertices."""

    members: np.ndarray  #: int32[rows]
    parts: np.ndarray  #: [rows]
    previous: np.ndarray  #: int32[rows], or empty
    weights: np.ndarray  #: float64[rows, c]
    values: np.ndarray  #: float64[rows, v], or empty
    degrees: np.ndarray  #: int32[rows]
    neighbours: np.ndarray  #: int32[arcs]
    neighbour_parts: np.ndarray  #: [arcs]
    arc_weights: np.ndarray  #: float64[arcs], or empty

    @classmethod
    def of(cls, state: State, block: Block, parts: np.ndarray, graph: str) -> "BandRows":
        vertices, has_previous = block.vertices, state.length(State.previous) > 0
        previous = state.entries(State.previous, vertices) if has_previous else vertices[:0]
        rows = (
            vertices,
            parts[vertices],
            previous,
            state.entries(State.weights, vertices),
            Steering(state).values_of(vertices),
        )
        arcs = (
            block.neighbours,
            block.neighbour_labels(parts),
            block.arc_weights() if state.is_weighted(graph) else block.weights,
        )
        return cls(*rows, np.diff(block.offsets).astype(np.int32), *arcs)


def band_graph(job: Job, state: State, rows: BandRows) -> tuple[Block, Links, np.ndarray]:
    """The band's graph, its links, and each row's vertex. The first k are pinned; all are the sketch's.

    Edges between pinned vertices are left out, since no move changes them.
    """
    k, members = len(state.limits), VertexSet([rows.members], state.vertices())
    places = members.places(rows.members) + np.int32(k)
    order = np.empty_like(places)
    order[places - k] = np.arange(len(places), dtype=np.int32)
    _enter_vertices(state, rows, order)
    given = Block(0, places, offsets_of(rows.degrees), np.empty_like(rows.neighbours), rows.arc_weights)
    parts, degrees = rows.neighbour_parts.astype(np.int32), np.zeros(k + len(places), np.int64)

    def place(start: int, stop: int) -> None:
        given.neighbours[start:stop] = members.places(rows.neighbours[start:stop])

    def count(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        _count_arcs(
            given, parts, order[start:stop], np.full(k, -1), to_pins := np.zeros(k, np.int64), degrees
        )
        return order[start:stop], to_pins

    job.map_spans(place, len(parts), len(parts))
    spans, to_pins = zip(*job.map_spans(count, len(order), len(parts)), strict=True)
    degrees[:k] = np.sum(to_pins, axis=0)
    offsets, vertices = offsets_of(degrees), np.arange(len(degrees), dtype=np.int32)
    graph = Block(0, vertices, offsets, np.empty(offsets[-1], np.int32), np.zeros(offsets[-1]))
    # Each span has its own stretch of each pinned vertex's row.
    cursors = offsets[:k] + np.cumsum(to_pins, axis=0) - to_pins
    list(
        job.map(
            lambda span: _fill_arcs(given, parts, *span, np.full((2, k), -1), graph),
            zip(spans, cursors, strict=True),
        )
    )

    def standing_for(vertices: np.ndarray) -> np.ndarray:
        found = members.places(vertices)
        return np.where(found < 0, state.entries(State.parts, vertices), found + k)

    return graph, Steering(state).links.mapped(standing_for) if job.objective.steers else Links(), places


def _enter_vertices(state: State, rows: BandRows, order: np.ndarray) -> None:
    """Make the pinned vertices, and then the rows in this order, the sketch's vertices."""
    k, vertices = len(state.limits), SketchVertices(state)
    pinned, none = np.arange(k, dtype=np.int32), np.full(k, -1, np.int32)
    rest = (state.tally().loads - part_loads(rows.parts, rows.weights, k)).clip(0)
    vertices.clear()
    vertices.weights = np.concatenate([rest, rows.weights[order]])
    vertices.parts = np.concatenate([pinned, rows.parts[order]], dtype=np.int32)
    vertices.pins = np.concatenate([pinned, np.full(len(order), -1, np.int32)])
    if len(rows.values):
        vertices.values = np.pad(rows.values[order], [(k, 0), (0, 0)])
    if state.length(State.previous):
        vertices.previous = np.concatenate([none, rows.previous[order]])
        vertices.members = np.ones((k + len(order), 1))


@kernel
def _count_arcs(
    given: Block,
    parts: np.ndarray,
    rows: np.ndarray,
    last_rows: np.ndarray,
    to_pins: np.ndarray,
    degrees: np.ndarray,
) -> None:
    """`given` has the place of each neighbour among the members, or -1 if its part's pin stands for it."""
    for row in rows:
        for arc in arcs_of(given, row):
            part = unsigned(parts[arc])
            is_new_pin = (given.neighbours[arc] < 0) & (last_rows[part] != row)
            last_rows[part] = row if is_new_pin else last_rows[part]
            to_pins[part] += is_new_pin
            degrees[unsigned(given.vertices[row])] += is_new_pin | (given.neighbours[arc] >= 0)


@kernel
def _fill_arcs(
    given: Block, parts: np.ndarray, order: np.ndarray, cursors: np.ndarray, slots: np.ndarray, graph: Block
) -> None:
    """Write the rows in order. `slots` has the last arc to each pinned vertex, and that arc's mirror."""
    for row in order:
        vertex = given.vertices[row]
        slot = first = graph.offsets[vertex]
        for arc in arcs_of(given, row):
            if given.neighbours[arc] >= 0:
                graph.neighbours[slot], graph.weights[slot] = (
                    given.neighbours[arc] + len(cursors),
                    arc_weight(given, arc),
                )
                slot += 1
                continue
            part = unsigned(parts[arc])
            if slots[0, part] < first:
                graph.neighbours[slot], graph.neighbours[cursors[part]] = part, vertex
                slots[0, part], slots[1, part] = slot, cursors[part]
                slot, cursors[part] = slot + 1, cursors[part] + 1
            graph.weights[slots[0, part]] += arc_weight(given, arc)
            graph.weights[slots[1, part]] += arc_weight(given, arc)
