"""Everything that a plugin needs. The built-in plugins import nothing else from streamcut."""

from streamcut._core.appraisal import Appraise, keep_best
from streamcut._core.columns import PlaceColumns
from streamcut._core.edge_bound import exceeds_edge_bound
from streamcut._core.gather import gather
from streamcut._core.lightest import fill_lightest
from streamcut._core.loads import add_load, can_spare, fits, part_loads, share_of_room
from streamcut._core.parallel import restream_in_parallel
from streamcut._core.repair import rebalance
from streamcut._core.restream import Restream
from streamcut._formats.edge_table import TableFormat
from streamcut._formats.format import Fit, Format, InputFile
from streamcut._formats.layouts import MatrixReader
from streamcut._formats.objects.graphs import open_object
from streamcut._formats.reader import Reader, ReadOptions, Span
from streamcut._formats.text.rows import Rows
from streamcut._formats.text.sample import Sample
from streamcut._formats.text.tokens import Dialect
from streamcut._formats.text_table import TextTableFormat
from streamcut._graph.batch import Batch
from streamcut._graph.block import Block, arc_weight, arcs_of, concatenated, neighbour_ahead, offsets_of
from streamcut._graph.records import arc_records, owns
from streamcut._graph.state import Arrays, State
from streamcut._graph.values import ids_of, is_missing, is_number, weights_of
from streamcut._model.hookspec import hookimpl
from streamcut._model.interface import Assignment, Job, Objective, Ordering, Size, Tables
from streamcut._model.options import option
from streamcut._model.stages import Arcs, Derive, Pass, Plan, Stage, Stream, only_if
from streamcut._model.table import Lists, Table
from streamcut._support.errors import StreamcutError
from streamcut._support.hashing import mix, uniform
from streamcut._support.jit import inline, kernel, prefetch, signed, unsigned

__all__ = [
    "Appraise",
    "Arcs",
    "Arrays",
    "Assignment",
    "Batch",
    "Block",
    "Derive",
    "Dialect",
    "Fit",
    "Format",
    "InputFile",
    "Job",
    "Lists",
    "MatrixReader",
    "Objective",
    "Ordering",
    "Pass",
    "PlaceColumns",
    "Plan",
    "ReadOptions",
    "Reader",
    "Restream",
    "Rows",
    "Sample",
    "Size",
    "Span",
    "Stage",
    "State",
    "Stream",
    "StreamcutError",
    "Table",
    "TableFormat",
    "Tables",
    "TextTableFormat",
    "add_load",
    "arc_records",
    "arc_weight",
    "arcs_of",
    "can_spare",
    "concatenated",
    "exceeds_edge_bound",
    "fill_lightest",
    "fits",
    "gather",
    "hookimpl",
    "ids_of",
    "inline",
    "is_missing",
    "is_number",
    "keep_best",
    "kernel",
    "mix",
    "neighbour_ahead",
    "offsets_of",
    "only_if",
    "open_object",
    "option",
    "owns",
    "part_loads",
    "prefetch",
    "rebalance",
    "restream_in_parallel",
    "share_of_room",
    "signed",
    "uniform",
    "unsigned",
    "weights_of",
]
