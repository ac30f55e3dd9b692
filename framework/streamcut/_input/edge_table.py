"""The readers whose edges are the rows of a table, and the base of formats with typed columns."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from streamcut._graph import ids, values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.dtypes import name_of
from streamcut._input.arrow import table_of, texts_of
from streamcut._input.columns import EdgeColumns
from streamcut._input.files import Keys, damage_reported
from streamcut._input.format import COLUMN_OPTIONS, Format, InputFile
from streamcut._input.guesses.weights import refuse_fractions
from streamcut._input.reader import Reader, ReadOptions, Span
from streamcut._input.spelling import Spelling, checked_ids
from streamcut._support.errors import StreamcutError

#: The rows that a sample may have.
SAMPLE_ROWS = 10_000
BATCH_ROWS = 1 << 18
_TEXT_ROWS = 1 << 14  # ids that are text take ten times the memory or more

#: Some columns of some rows, and the function that names each row's place.
Run = tuple[Sequence[Any], values.Locate]


class Notation(NamedTuple):
    """How a table writes its values."""

    sources: Spelling = Spelling.VERBATIM
    targets: Spelling = Spelling.VERBATIM
    decimal: str | None = None
    #: An ignored column that would be the weights, except that its sample has only whole numbers.
    whole: int | None = None


class EdgeTable(Reader):
    """A table whose columns are chosen, by `use`, once all the input's tables have been seen.

    Its columns are its own, and then the keys in the names of its folders.
    """

    #: False if the names are only positions.
    has_header = True
    #: The decimal mark that the format suggests, where the numbers do not show theirs.
    usual_decimal: str | None = None
    #: Whether the format has only text, and so leaves open which columns are numbers.
    is_text = False
    #: The positions of the other columns that its batches have, or None unless it is `carrying` any.
    carried: Sequence[int] | None = None
    #: The columns that only space out the others.
    spacers: Sequence[int] = ()
    columns: EdgeColumns

    def __init__(
        self, origin: str, names: Sequence[str], options: ReadOptions, keys: Keys | None = None
    ) -> None:
        Reader.__init__(self, origin)
        self.own_names, self._keys, self.options = list(names), keys or {}, options
        self.where, self.bipartite = origin, options.bipartite

    @property
    def keys(self) -> Keys:
        """The keys that are not among its own columns too."""
        return {name: value for name, value in self._keys.items() if name not in self.own_names}

    @property
    def names(self) -> list[str]:
        return [*self.own_names, *self.keys]

    @property
    def typed(self) -> bool:
        return super().typed or bool(self.columns.types)

    def runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Sequence[Any]]:
        """Yield a span's rows, about `most` at a time, as an Arrow array for each of these columns."""
        raise NotImplementedError

    def located_runs(self, columns: Sequence[int], span: Span, most: int) -> Iterator[Run]:
        """Like `runs`, with the rows' places. A span is a range of rows."""
        first = span[0] if span else 0
        with damage_reported(self.origin):
            for arrays in self.runs(columns, span, most):
                yield arrays, partial(locate_after, self, first)
                first += len(arrays[0])

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        most = BATCH_ROWS if self.spelling >= Spelling.INTEGERS and not self.carried else _TEXT_ROWS
        for arrays, locate in self.located_runs(wanted := self._wanted(), span, most):
            batch, stored = self._batch_of(arrays, locate), dict(zip(wanted, arrays, strict=True))
            source, target = (name_of(stored[end].type) if end in stored else "" for end in self.columns[:2])
            yield batch if self.options.ids == "integer" else batch._replace(dtypes=(source, target))

    def sample(self, rows: int, positions: Sequence[int]) -> dict[int, list[str]]:
        """The first values of some columns, as text. A missing value is empty."""
        sample: dict[int, list[str]] = {position: [] for position in self._own(positions)}
        for arrays, _ in self.located_runs(list(sample), None, rows):
            for column, array in zip(sample.values(), arrays, strict=True):
                column += texts_of(array[: rows - len(column)])
            if len(column) >= rows:
                break
        keys, count = enumerate(self.keys.values(), len(self.own_names)), max(map(len, sample.values()))
        return sample | {position: [value or ""] * count for position, value in keys}

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        """Read these columns from now on."""
        self.columns, self.notation = columns, notation
        self.spelling = min(notation.sources, notation.targets)
        self.notices += columns.ignored_notice(self.own_names)
        if columns.types and not self.options.names_types:
            source, target = (self.names[position] for position in columns.types)
            self.notices.append(f"{source} and {target} give the vertices' types; --untyped ignores them")

    def used_keys(self) -> Keys:
        """The keys that are among the chosen columns."""
        keys = enumerate(self.keys.items(), len(self.own_names))
        return dict(key for position, key in keys if position in self.columns)

    def carrying(self, is_wanted: Callable[[str], bool]) -> "EdgeTable":
        twin, names = copy.copy(self), enumerate(self.names)
        twin.carried = [p for p, name in names if p not in self.columns and name and is_wanted(name)]
        return twin

    def _checked(self, batch: Batch) -> Batch:
        return batch  # as it was made

    def _own(self, positions: Iterable[int | None]) -> list[int]:
        """Those of these positions that are in the file. If none is, the first column counts its rows."""
        return [p for p in positions if p is not None and p < len(self.own_names)] or [0]

    def _wanted(self) -> list[int]:
        return self._own([*self.columns, self.notation.whole, *(self.carried or ())])

    def _batch_of(self, arrays: Sequence[Any], locate: values.Locate) -> Batch:
        """The batch of the chosen and the carried columns, given an array for each that is `_wanted`."""
        read = dict(zip(self._wanted(), arrays, strict=True))

        def column(position: int) -> Any:
            if position in read:
                return read[position]
            return key_column(self.keys[self.names[position]], len(arrays[0]))

        if (whole := self.notation.whole) is not None:
            refuse_fractions(read[whole], self.names[whole], locate)
        batch = batch_of([None if p is None else column(p) for p in self.columns], locate, self.notation)
        if self.carried:
            carried = [ids.as_text(column(p)) if self.is_text else column(p) for p in self.carried]
            carried = [values.decoded(c, locate) if c.type == pa.large_string() else c for c in carried]
            decimal = self.options.decimal or self.usual_decimal or "point" if self.is_text else None
            batch = batch._replace(columns=table_of([self.names[p] for p in self.carried], carried, decimal))
        return self._as_declared(batch, locate)


class TableFormat(EdgeTable, Format):
    """A format with named and typed columns. A subclass gives `read_schema` and `runs`.

    streamcut chooses the columns of the edges, and also reads side tables in such a format. If `spans` is
    given too, each must be a range of rows.
    """

    accepts = COLUMN_OPTIONS

    def __init__(self, file: InputFile) -> None:
        Format.__init__(self, file)
        self.schema = self.read_schema()
        if not self.schema.names:
            raise StreamcutError(f"{file.name}: the table has no columns")
        EdgeTable.__init__(self, file.name, self.schema.names, file.options, file.keys)

    def read_schema(self) -> pa.Schema:
        """The columns, as Arrow describes them."""
        raise NotImplementedError


def locate_after(reader: Reader, before: int, row: int) -> str:
    return reader.locate(before + row)


def key_column(value: str | None, rows: int) -> pa.Array:
    """A key's value for each row of a file."""
    return pa.repeat(pa.scalar(value, pa.large_string()), rows)


def batch_of(columns: Sequence[Any], locate: values.Locate, notation: Notation = Notation()) -> Batch:  # noqa: B008
    """Check Arrow arrays of the ends, and of any further `EdgeColumns`, and make a batch of them."""
    sources, targets = (
        checked_ids(values.ids_of(column, locate), spelling, locate)
        for column, spelling in zip(columns, notation[:2], strict=False)
    )
    weight, *types = [*columns[2:], None, None, None][:3]
    weights = UNWEIGHTED if weight is None else values.weights_of(weight, locate, notation.decimal)
    if types[0] is not None:
        sources, targets = (
            values.with_types(ends, ids.to_arrow(column), locate)
            for ends, column in zip((sources, targets), types, strict=True)
        )
    return Batch(sources, targets, weights)
