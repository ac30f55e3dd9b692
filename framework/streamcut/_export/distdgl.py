"""From shards to the partitions that DGL's `load_partition` opens, with one part in memory at a time.

DGL numbers vertices and edges anew: by part, then by type, and here then by their own ids. A first reading of
the shards finds those numbers, since a part also needs them for what it holds of the others.
"""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamcut._export.assignment import check_file_name, write_ids
from streamcut._export.reading import Attribute, Shard, Shards
from streamcut._export.tensors import fits_tensor, tensor_of
from streamcut._graph import ids
from streamcut._graph.block import offsets_of
from streamcut._graph.dictionary import Dictionary
from streamcut._support.errors import StreamcutError, log, some_of
from streamcut._support.optional import import_dgl

DEFAULT_NAME = "graph"


def write_partitions(shards: Shards, folder: Path, name: str | None, allow_formulas: bool) -> None:
    """Write `NAME.json`, and a folder for each part."""
    name = name or shards.manifest.get("name") or DEFAULT_NAME
    _check(shards, name)
    # On disk, since there is one for each edge.
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        (path := Path(scratch, "edge-numbers")).touch()
        numbers, left_out = _NewNumbers(shards, str(path)), set[str]()
        for part in range(shards.k):
            left_out |= _write_part(shards, numbers, part, folder / f"part{part}")
    for type, named in numbers.named_otherwise.items():
        write_ids(folder, type, named, allow_formulas)
    if left_out:
        log.warning("DGL takes only numbers, so it gets no %s", some_of(sorted(left_out), 8))
    edge_types = list(map(str, shards.edge_types))
    files = {"node_feats": "node_feat.dgl", "edge_feats": "edge_feat.dgl", "part_graph": "graph.dgl"}
    config = {
        "graph_name": name,
        "num_nodes": int(numbers.vertex_counts.sum()),
        "num_edges": int(numbers.edge_counts.sum()),
        "part_method": "streamcut",
        "num_parts": shards.k,
        "halo_hops": shards.halo,
        "node_map": dict(zip(shards.vertex_types, _ranges(numbers.vertex_counts), strict=True)),
        "edge_map": dict(zip(edge_types, _ranges(numbers.edge_counts), strict=True)),
        "ntypes": {type: code for code, type in enumerate(shards.vertex_types)},
        "etypes": {type: code for code, type in enumerate(edge_types)},
        **{f"part-{p}": {key: f"part{p}/{file}" for key, file in files.items()} for p in range(shards.k)},
    }
    (folder / f"{name}.json").write_text(json.dumps(config, indent=2) + "\n")


def check_arguments(halo: int, name: str) -> None:
    """Raise StreamcutError for what can be known to fail before any work is done."""
    import_dgl()
    check_file_name(name, "the graph's name")
    if not halo:
        raise StreamcutError("DGL needs a halo of at least 1, as a part has all the edges into its nodes")


def _check(shards: Shards, name: str) -> None:
    check_arguments(shards.halo, name)
    if "edge_ids" not in shards.manifest:
        raise StreamcutError(f"{shards.folder} has no edge ids, which DGL needs; export it again")
    if not shards.edge_types:
        raise StreamcutError("DGL needs a graph with edges")
    for word in {*shards.vertex_types, *(type.relation for type in shards.edge_types)}:
        if re.search("[:/]", word):
            raise StreamcutError(
                f"DGL cannot take the type or relation {word!r}, as it has a colon or a slash"
            )


class _NewNumbers:
    """DGL's number for every vertex and edge."""

    def __init__(self, shards: Shards, path: str) -> None:
        self._path, self._edges = path, max(shards.manifest["records"], 1)
        sizes = [type["edges"] * shards.numbers_edges_by_type for type in shards.edge_types.values()]
        self._first_of_type = offsets_of(np.array(sizes, np.int64))
        #: int64[k, types]: how many each part owns.
        self.vertex_counts = np.zeros((shards.k, len(shards.vertex_types)), np.int64)
        self.edge_counts = np.zeros((shards.k, len(shards.edge_types)), np.int64)
        owned = []
        for part in range(shards.k):
            shard = Shard(shards, part)
            vertices, edges = (order[:count] for order, count in _own_first(shard, part))
            owned.append(ids.take(shard.ids, vertices))
            self._on_disk()[self._places(shard)[edges]] = self.edge_counts.sum() + np.arange(len(edges))
            self.vertex_counts[part] = owned[-1].counts()
            self.edge_counts[part] = np.bincount(shard.edge_codes[edges], minlength=len(sizes))
        named = ids.joined(owned)
        self._by_id = ids.order_of(named)
        self._known = Dictionary(ids.take(named, self._by_id))
        #: The ids of each type that has text for them. Its vertices count in their order.
        self.named_otherwise = {}
        self._originals = np.empty(len(named), np.int64)
        for type, rows in self._known.ids.by_type():
            if not ids.are_integers(plain := ids.simplest(self._known.ids.ids[rows])):
                self.named_otherwise[type], plain = plain, np.arange(len(plain))
            self._originals[self._by_id[rows]] = plain

    def of_vertices(self, shard: Shard) -> np.ndarray:
        return self._by_id[self._known.find(shard.ids)]

    def of_edges(self, shard: Shard) -> np.ndarray:
        return np.asarray(self._on_disk()[self._places(shard)])

    def originals(self, vertices: np.ndarray) -> np.ndarray:
        """The id within its type that each of DGL's numbers stands for."""
        return self._originals[vertices]

    def _places(self, shard: Shard) -> np.ndarray:
        return self._first_of_type[shard.edge_codes] + shard.edges.numbers("edge_id")

    def _on_disk(self) -> np.memmap:
        """The edges' numbers. They are mapped anew each time, so that their pages do not add up."""
        return np.memmap(self._path, np.int64, "r+", shape=self._edges)


def _own_first(shard: Shard, part: int) -> Iterator[tuple[np.ndarray, int]]:
    """Yield the order of a shard's vertices and then of its edges, each with how many of them it owns."""
    is_own = shard.vertices.numbers("part") == part
    for own, codes in ((is_own, shard.ids.codes), (is_own[shard.edges.numbers("target")], shard.edge_codes)):
        yield np.lexsort((codes, ~own)), int(np.count_nonzero(own))


def _ranges(counts: np.ndarray) -> list[Any]:
    """For each type, the first number in each part and the one past the last."""
    stops = counts.cumsum().reshape(counts.shape)
    return np.stack([stops - counts, stops], axis=-1).swapaxes(0, 1).tolist()


def _write_part(shards: Shards, numbers: _NewNumbers, part: int, folder: Path) -> set[str]:
    """Write a part's graph, its own features and its original ids. Returns the names that were left out."""
    shard, left_out = Shard(shards, part), set[str]()
    new_vertices, is_own = numbers.of_vertices(shard), shard.vertices.numbers("part") == part
    owns_edge = is_own[shard.edges.numbers("target")]
    folder.mkdir()
    import_dgl().save_graphs(
        str(folder / "graph.dgl"), [_graph(shard, part, new_vertices, numbers.of_edges(shard))]
    )

    def save(file: str, data: Iterable[tuple[str, Any]]) -> None:
        tensors = {}
        for name, values in data:
            if fits_tensor(values):
                tensors[name] = tensor_of(values)
            else:
                left_out.add(name.rpartition("/")[2])
        import_dgl().data.utils.save_tensors(str(folder / file), tensors)

    def edge_data(type: Any, chosen: np.ndarray) -> Iterator[Attribute]:
        is_feature = any("weight" in listed["features"] for listed in shards.edge_types.values())
        if "weight" in shard.edges.names and not is_feature:
            yield Attribute("weight", shard.edges.numbers("weight")[chosen])
        yield from shard.edge_data(type, chosen)

    vertices = {type: is_own & (shard.ids.codes == code) for code, type in enumerate(shards.vertex_types)}
    edges = {type: owns_edge & (shard.edge_codes == code) for code, type in enumerate(shards.edge_types)}
    vertex_data = ((f"{t}/{n}", v) for t, own in vertices.items() for n, v in shard.vertex_data(t, own))
    save("node_feat.dgl", vertex_data)
    save("edge_feat.dgl", ((f"{t}/{n}", v) for t, own in edges.items() for n, v in edge_data(t, own)))
    save("orig_nids.dgl", ((type, numbers.originals(new_vertices[own])) for type, own in vertices.items()))
    save("orig_eids.dgl", ((str(type), shard.edges.numbers("edge_id")[own]) for type, own in edges.items()))
    return left_out


def _graph(shard: Shard, part: int, new_vertices: np.ndarray, new_edges: np.ndarray) -> Any:
    """A shard's structure as DGL stores it: one graph for all types, which begins with what the part owns."""
    dgl, ((vertices, own_vertices), (edges, own_edges)) = import_dgl(), _own_first(shard, part)
    places = np.argsort(vertices)
    ends = tuple(tensor_of(places[shard.edges.numbers(end)[edges]]) for end in ("source", "target"))
    graph = dgl.graph(ends, num_nodes=len(vertices))
    of_vertices = {
        dgl.NID: new_vertices[vertices],
        dgl.NTYPE: shard.ids.codes[vertices].astype(np.int32),
        "inner_node": (np.arange(len(vertices)) < own_vertices).view(np.uint8),
        "part_id": shard.vertices.numbers("part")[vertices].astype(np.int64),
    }
    of_edges = {
        dgl.EID: new_edges[edges],
        dgl.ETYPE: shard.edge_codes[edges],
        "inner_edge": (np.arange(len(edges)) < own_edges).view(np.uint8),
    }
    for data, arrays in ((graph.ndata, of_vertices), (graph.edata, of_edges)):
        data.update({name: tensor_of(array) for name, array in arrays.items()})
    return graph
