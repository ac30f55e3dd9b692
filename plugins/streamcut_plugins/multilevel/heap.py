"""A binary max-heap of vertices whose keys can change."""

from typing import NamedTuple

import numpy as np

from streamcut.plugin import inline, kernel, signed, unsigned


class Heap(NamedTuple):
    """A max-heap of vertices. The root is at 1, and `places[v]` is 0 for a vertex that is not in it."""

    size: np.ndarray  #: int32[1]
    vertices: np.ndarray  #: int32[n + 1], by place
    keys: np.ndarray  #: float64[n + 1], by place
    places: np.ndarray  #: int32[n]

    @classmethod
    def of(cls, vertices: int, places: np.ndarray | None = None) -> "Heap":
        """Room for so many vertices. Heaps that never hold the same vertex can share their `places`."""
        places = np.zeros(vertices, np.int32) if places is None else places
        return cls(np.zeros(1, np.int32), np.zeros(vertices + 1, np.int32), np.empty(vertices + 1), places)


@inline
def size(heap: Heap) -> int:
    return heap.size[0]


@inline
def top(heap: Heap) -> int:
    return signed(heap.vertices[1])


@inline
def top_key(heap: Heap) -> float:
    return heap.keys[1] if size(heap) else -np.inf


@inline
def _put(heap: Heap, place: int, vertex: int, key: float) -> None:
    heap.vertices[unsigned(place)], heap.keys[unsigned(place)] = vertex, key
    heap.places[unsigned(vertex)] = place


@kernel
def _sift(heap: Heap, place: int, vertex: int, key: float) -> None:
    """Put a vertex in the hole at `place`, moving it up or down to where its key belongs."""
    while place > 1 and heap.keys[unsigned(place >> 1)] < key:
        _put(heap, place, heap.vertices[unsigned(place >> 1)], heap.keys[unsigned(place >> 1)])
        place >>= 1
    while 2 * place <= size(heap):
        child = 2 * place
        child += child < size(heap) and heap.keys[unsigned(child + 1)] > heap.keys[unsigned(child)]
        if heap.keys[unsigned(child)] <= key:
            break
        _put(heap, place, heap.vertices[unsigned(child)], heap.keys[unsigned(child)])
        place = child
    _put(heap, place, vertex, key)


@inline
def push(heap: Heap, vertex: int, key: float) -> None:
    """Add the vertex, or change its key."""
    place = heap.places[unsigned(vertex)]
    if place == 0:
        heap.size[0] += 1
        place = size(heap)
    _sift(heap, signed(place), signed(vertex), key)


@inline
def pop(heap: Heap) -> int:
    """Remove and return the vertex with the highest key."""
    first, last = heap.vertices[1], size(heap)
    heap.size[0] -= 1
    if last > 1:
        _sift(heap, signed(1), signed(heap.vertices[last]), heap.keys[last])
    heap.places[first] = 0
    return signed(first)


@inline
def clear(heap: Heap) -> None:
    for place in range(1, size(heap) + 1):
        heap.places[unsigned(heap.vertices[place])] = 0
    heap.size[0] = 0
