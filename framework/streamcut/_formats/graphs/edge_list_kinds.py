"""Edge lists with more to them: KONECT's banner, APOC's rows of nodes, and NetworkX's attributes."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from streamcut._formats.columns import EdgeColumns
from streamcut._formats.edge_table import Notation
from streamcut._formats.graphs.edge_list import EdgeList
from streamcut._formats.reader import ReadOptions, Span
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Sample
from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._support.errors import StreamcutError

KONECT_BANNER = r"%\s*(a?sym|bip)\s+(\w+)"
_APOC_COLUMNS = {"_id", "_start", "_end"}


class Konect(EdgeList):
    """Reads an edge list whose banner says if it has two sides, and if the third column is a weight."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        banner = sample.find(KONECT_BANNER)
        structure, weights = re.findall(r"\w+", banner.text.lower())[:2] if banner else ("", "")
        is_weighted = read_options.uses_weights(weights.endswith("posweighted"))
        settled = replace(
            read_options,
            format="konect",
            source=read_options.source or (None if read_options.target else 1),
            target=read_options.target or (None if read_options.source else 2),
            weight=(read_options.weight or 3) if is_weighted else None,
            bipartite=read_options.bipartite or structure == "bip",
        )
        super().__init__(sample, settled)


class Apoc(EdgeList):
    """Reads the CSV of Neo4j's APOC, where a row is a node if it has an `_id`, and else a relationship."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample, read_options)
        if not set(self.own_names) >= _APOC_COLUMNS:
            raise StreamcutError(f"{self.where}: expected APOC's header, with _id, _start and _end")
        self._id = self.own_names.index("_id")
        # The columns between `_id` and `_start` are the nodes', and so is a weight there.
        for position in range(self._id, self.own_names.index("_start")):
            self.own_names[position] = ""

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for rows in self._records(span, threads):
            is_node = rows.holds(self.columns.source, [""]) | (
                rows.widths <= min(self.columns.source, self.columns.target)
            )
            nodes = rows[is_node]
            yield self._batch(rows[~is_node])._replace(
                vertices=self._ids(nodes, self._id, max(self.notation[:2]))
            )

    def _weights(self, rows: Rows, position: int) -> np.ndarray:
        return _weights_or_ones(rows, rows.texts(position), self.notation.decimal)


class WithAttributes(EdgeList):
    """Reads the edge list of NetworkX, taking each weight from the dictionary at the end of its line."""

    def __init__(self, sample: Sample, read_options: ReadOptions) -> None:
        super().__init__(sample, replace(read_options, weight=None, unweighted=True))
        self._pattern = attribute_pattern(str(read_options.weight))

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        super().use(columns._replace(weight=2), notation)
        self.notices.clear()  # the pieces of a dictionary are no columns to ignore

    def _weights(self, rows: Rows, position: int) -> np.ndarray:
        import pyarrow.compute as pc

        found = pc.struct_field(pc.extract_regex(rows.lines(), self._pattern), [0])
        return _weights_or_ones(rows, found.fill_null("").cast(pa.large_string()), "point")


def read_edge_list(sample: Sample, read_options: ReadOptions) -> EdgeList:
    """The reader for whichever kind of edge list a file is."""
    is_apoc = any({*line.words()} >= _APOC_COLUMNS for line in sample.content[:3])
    if is_apoc and read_options.header is not False:
        return Apoc(sample, read_options)
    pattern = attribute_pattern(str(read_options.weight))
    if read_options.weight is not None and any(re.search(pattern, line.text) for line in sample.content):
        return WithAttributes(sample, read_options)
    return EdgeList(sample, read_options)


def attribute_pattern(name: str) -> str:
    """The pattern of an entry in a dictionary as Python prints it, which suits Python and Arrow."""
    return rf"[{{ ]'{re.escape(name)}': (?:np\.\w+\()?'?(?P<value>[^,}})'\n]+)"


def _weights_or_ones(rows: Rows, texts: pa.Array, decimal: str | None) -> np.ndarray:
    """The weights that some rows have. The others weigh 1, as they do in the tools that write these files."""
    weights, given = np.ones(len(rows)), np.flatnonzero(np.diff(ids.Text.of(texts).offsets))
    weights[given] = values.weights_of(ids.take(texts, given), rows[given].locate, decimal)
    return weights
