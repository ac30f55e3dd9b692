"""Telling a file's format: by its content first, and by its name where content leaves a doubt."""

import re
from collections.abc import Callable

import numpy as np

from streamcut._formats.files import File, binary_format
from streamcut._formats.graphs.columnar import ArrowIpc, Npy, Parquet
from streamcut._formats.graphs.dense import NpyMatrix, TextMatrix, is_npy_matrix, is_text_matrix
from streamcut._formats.graphs.detect_documents import document_format, is_json_lines, is_json_list
from streamcut._formats.graphs.edge_list_kinds import KONECT_BANNER, Konect, read_edge_list
from streamcut._formats.graphs.gml import Gml
from streamcut._formats.graphs.json_lines import JsonLines, JsonList
from streamcut._formats.graphs.lists import (
    LIBSVM_LINE,
    AdjacencyList,
    Libsvm,
    has_colons_after_heads,
    is_from_networkx,
)
from streamcut._formats.graphs.matrices import (
    DIMACS_PROBLEM,
    MATRIX_MARKET_BANNER,
    PAJEK_VERTICES,
    Dimacs,
    MatrixMarket,
    Pajek,
)
from streamcut._formats.graphs.mesh import Mesh, least_nodes_if_mesh
from streamcut._formats.graphs.metis import HMetis, Metis, header_of
from streamcut._formats.graphs.node_link import NodeLinkFile
from streamcut._formats.graphs.xml_graphs import Gexf, GraphML
from streamcut._formats.reader import Reader, ReadOptions
from streamcut._formats.text.file import TextFile
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tuples import without_brackets
from streamcut._support.errors import StreamcutError, unknown


def _read_json(file: File, read_options: ReadOptions) -> Reader:
    if is_json_list(file, read_options.encoding):
        return JsonLines(Sample(JsonList(file, read_options.encoding)), read_options)
    if is_json_lines(file, read_options.encoding):  # which many call just JSON
        return JsonLines(Sample(TextFile(file, read_options.encoding, read_options.allowance)), read_options)
    return NodeLinkFile(file, read_options)


#: The formats that are not read by lines.
BINARY_FORMATS: dict[str, Callable[[File, ReadOptions], Reader]] = {
    "parquet": Parquet,
    "arrow": ArrowIpc,
    "npy": Npy,
    "graphml": GraphML,
    "gexf": Gexf,
    "gml": Gml,
    "json": _read_json,
}
TEXT_FORMATS: dict[str, Callable[[Sample, ReadOptions], Reader]] = {
    **dict.fromkeys(("edgelist", "csv", "tsv"), read_edge_list),
    "konect": Konect,
    "adjlist": AdjacencyList,
    "metis": Metis,
    "hmetis": HMetis,
    "mesh": Mesh,
    "mtx": MatrixMarket,
    "matrix": TextMatrix,
    "dimacs": Dimacs,
    "pajek": Pajek,
    "libsvm": Libsvm,
    "jsonl": JsonLines,
}

_SUFFIXES = {
    **dict.fromkeys((".graph", ".mgraph", ".metis"), "metis"),
    **dict.fromkeys((".hgr", ".hmetis"), "hmetis"),
    ".mesh": "mesh",
    **dict.fromkeys((".adj", ".adjlist"), "adjlist"),
    **dict.fromkeys((".svm", ".libsvm"), "libsvm"),
}
_LIKE_EDGE_LISTS = ("metis", "hmetis", "mesh", "adjlist", "matrix")
_TIME = r"\d\d?:\d\d:\d\d(\.\d+)?([-+]\d\d:\d\d)?|(?<=\d{4}-\d\d-\d\d) \d\d?:\d\d"
_BANNERS = {"mtx": MATRIX_MARKET_BANNER, "pajek": PAJEK_VERTICES, "konect": KONECT_BANNER}


def open_reader(file: File, read_options: ReadOptions) -> Reader | None:
    """The reader for a file's format, or None for a file with nothing but comments."""
    if read_options.format not in (None, *BINARY_FORMATS, *TEXT_FORMATS):
        raise unknown("format", str(read_options.format), [*BINARY_FORMATS, *TEXT_FORMATS])
    if reader := _reader_of(file, read_options):
        reader.files = [file]
    return reader


def _reader_of(file: File, read_options: ReadOptions) -> Reader | None:
    format = read_options.format or binary_format(file) or document_format(file, read_options.encoding)
    may_be_matrix = format == "npy" and not (read_options.format or _chooses_columns(read_options))
    if (may_be_matrix and is_npy_matrix(file)) or (format == "matrix" and binary_format(file) == "npy"):
        return NpyMatrix(file, read_options)
    if format in BINARY_FORMATS:
        return BINARY_FORMATS[format](file, read_options)
    sample = without_brackets(Sample(TextFile(file, read_options.encoding, read_options.allowance)))
    if not sample.content and all(re.match(r"[#%]([\s#%]|\S*$)", line.text) for line in sample.lines):
        return None
    guessed = format or _text_format(sample, read_options)
    reader = TEXT_FORMATS[guessed](sample, read_options)
    if not format and guessed in _LIKE_EDGE_LISTS and _SUFFIXES.get(file.suffix) != guessed:
        reader.notices.append(f"read as --format {guessed}")
    if not (format or _chooses_columns(read_options)) and guessed != "mesh" and least_nodes_if_mesh(sample):
        reader.notices.append("if these are triangles, and not edges with weights, give --format mesh")
    return reader


def _chooses_columns(read_options: ReadOptions) -> bool:
    """Whether the user has said something that only a table of edges has."""
    weight = None if read_options.weight == "value" else read_options.weight
    return (read_options.source, read_options.target, weight, read_options.header) != (None,) * 4


def _text_format(sample: Sample, read_options: ReadOptions) -> str:
    """Tell a text file's format: by a banner, then by its lines and its suffix."""
    for name, banner in _BANNERS.items():
        if sample.find(banner, among=3):
            return name
    problem = sample.find(DIMACS_PROBLEM, among=len(sample.lines))
    if problem and all(
        line.text.lstrip('"')[0] in "cC" for line in sample.content[2:] if line.number < problem.number
    ):
        return "dimacs"
    if re.match(r'\{\s*["}]|\{$|\[\s*["\d{-].*\],?$|\[$', sample.lines[0].text):
        return "jsonl"
    named = _SUFFIXES.get(sample.text.file.suffix)
    if _is_libsvm(sample) or named in ("libsvm", "adjlist", "hmetis"):
        return named or "libsvm"
    has_columns = _chooses_columns(read_options) or read_options.weight is not None
    if named == "mesh":
        if not has_columns and any(len(line.words()) != 2 for line in sample.content):
            return named
        named = None
    if not (_chooses_columns(read_options) or named) and is_text_matrix(sample):
        return "matrix"
    if not (has_columns or named) and least_nodes_if_mesh(sample) > 3:
        return "mesh"
    if (is_from_networkx(sample) or has_colons_after_heads(sample)) and not has_columns:
        return "adjlist"
    if has_columns or (sample.delimiter.strip() and not named and not _holds_lists(sample)):
        return "edgelist"
    return _list_format(sample, named)


def _holds_lists(sample: Sample) -> bool:
    """Whether a table's rows are whole numbers, and differ too much in length to be edges."""
    rows = [line.words() for line in sample.content[2:]]
    return len(set(map(len, rows))) > 2 and all(word.isdecimal() for row in rows for word in row)


def _is_libsvm(sample: Sample) -> bool:
    """Whether lines have index:value pairs after a bare label, as times and `host:port` ids do not."""
    lines = [re.sub(_TIME, "0", line.text.replace('"', "")) for line in sample.content[:50]]
    labelled = sum(
        bool((match := re.match(LIBSVM_LINE, line)) and (match[1] or line.count(":") > 2)) for line in lines
    )
    return 2 * labelled >= len(lines) > 0 or (
        labelled > 0 and all(" " not in line or ":" in line for line in lines)
    )


def _list_format(sample: Sample, named: str | None) -> str:
    """Tell apart edge lists, METIS, hMETIS and adjacency lists, which can all be only numbers."""
    header = header_of(sample)
    if re.search(r"\s\{.*\}$", sample.lines[-1].text):  # NetworkX's attributes
        return "edgelist"
    rows = sample.rows(
        sample.loose_dialect(),
        header[0].number if header else sample.content[0].number - 1 if sample.content else 0,
    )
    widths = {*np.flatnonzero(np.bincount(rows.widths)).tolist(), *([len(header[1])] if header else [])}
    if header and _looks_like_metis(
        sample, header[0].number, header[1], even=len(widths) == 1, named=bool(named)
    ):
        return "metis"
    if len(widths) == 1:
        return "edgelist"
    if named:
        return named
    if (
        header
        and len(header[1]) < 4
        and _looks_like_hmetis(sample, len(rows), rows.tokens.integers, header[1], widths)
    ):
        return "hmetis"
    heads = rows.tokens.text(rows.firsts).to_arrow()
    distinct = len(heads.unique()) == len(heads)
    return "adjlist" if distinct and len(set(rows.widths[1:].tolist())) > 2 else "edgelist"


def _looks_like_metis(sample: Sample, skip: int, counts: list[int], even: bool, named: bool) -> bool:
    """Whether the lines after a header of counts read as a METIS graph.

    Lines of even length are an edge list, unless the lists agree with the header and with each other.
    """
    try:
        reader = Metis(sample, ReadOptions())
        rows = sample.rows(sample.loose_dialect(keeps_blank_lines=True), skip)
        batch = reader.batch(rows[: counts[0]], 1)
    except StreamcutError:
        return False
    if rows.widths[counts[0] :].any():
        return False
    if (
        sample.complete
        and (len(rows) < counts[0] - 1 or len(batch.sources) != 2 * counts[1])
        and even
        and not named
    ):
        return False
    seen = batch.targets <= len(rows)
    sources, targets = batch.sources[seen], batch.targets[seen]
    # With each arc's two ends in one integer, this marks the arcs whose reverse is listed too.
    returned = np.isin(sources << 32 | targets, targets << 32 | sources)
    if even:
        return bool(returned.all() and (len(returned) or named))
    return bool(2 * returned.sum() >= len(returned))


def _looks_like_hmetis(
    sample: Sample, lines: int, numbers: np.ndarray, counts: list[int], widths: set[int]
) -> bool:
    """Whether the number of lines and their numbers agree with a header of nets and cells."""
    nets, cells, fmt = (*counts, 0)[:3]
    expected = nets + cells * (fmt >= 10)
    in_range = fmt > 0 or 1 <= numbers.min(initial=1) <= numbers.max(initial=1) <= cells
    return (
        fmt in (0, 1, 10, 11)
        and in_range
        and (lines == expected if sample.complete else lines < expected and len(widths) > 2)
    )
