"""The base of readers whose edges are the rows of a table, be it text, typed columns or an object."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from streamcut._formats.columns import EdgeColumns
from streamcut._formats.files import Keys
from streamcut._formats.other_columns import table_of
from streamcut._formats.reader import Reader, ReadOptions
from streamcut._formats.spelling import Spelling, checked_ids
from streamcut._graph import values
from streamcut._graph.batch import Batch
from streamcut._graph.block import UNWEIGHTED
from streamcut._graph.dtypes import NO_DTYPES, Dtypes, name_of

#: The rows that a sample may have, and the columns of them that are looked at.
SAMPLE_ROWS, SAMPLE_COLUMNS = 10_000, 24


class Notation(NamedTuple):
    """How a table writes its values."""

    sources: Spelling = Spelling.VERBATIM
    targets: Spelling = Spelling.VERBATIM
    decimal: str | None = None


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

    def __init__(
        self, name: str, names: Sequence[str], read_options: ReadOptions, keys: Keys | None = None
    ) -> None:
        super().__init__(name)
        self.own_names, self._keys, self.read_options = list(names), keys or {}, read_options
        self.where, self.bipartite = name, read_options.bipartite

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

    def carrying(self, is_wanted: Callable[[str], bool]) -> "EdgeTable":
        twin, names = copy.copy(self), enumerate(self.names)
        twin.carried = [p for p, name in names if p not in self.columns and name and is_wanted(name)]
        return twin

    def sample(self, rows: int, positions: Sequence[int]) -> dict[int, list[str]]:
        """The first values of some columns, as text. A missing value is empty."""
        own = self._own(positions)
        sample = dict(zip(own, self._sample(rows, own), strict=True))
        keys = enumerate(self.keys.values(), len(self.own_names))
        return sample | {position: [value or ""] * len(sample[own[0]]) for position, value in keys}

    def empty_columns(self) -> list[int]:
        """The columns that only space out the others."""
        return []

    def use(self, columns: EdgeColumns, notation: Notation) -> None:
        """Read these columns from now on."""
        self.columns, self.notation = columns, notation
        self.spelling = min(notation.sources, notation.targets)
        self.notices += columns.ignored_notice(self.own_names)
        if columns.types and not self.read_options.names_types:
            source, target = (self.names[position] for position in columns.types)
            self.notices.append(f"{source} and {target} give the vertices' types; --untyped ignores them")

    def used_keys(self) -> Keys:
        """The keys that are among the chosen columns."""
        keys = enumerate(self.keys.items(), len(self.own_names))
        return dict(key for position, key in keys if position in self.columns)

    def _sample(self, rows: int, positions: Sequence[int]) -> list[list[str]]:
        """Like `sample`, for its own columns."""
        raise NotImplementedError

    def _own(self, positions: Iterable[int | None]) -> list[int]:
        """Those of these positions that are in the file. If none is, the first column counts its rows."""
        return [p for p in positions if p is not None and p < len(self.own_names)] or [0]

    def _key_column(self, position: int, rows: int) -> pa.Array:
        return key_column(self.keys[self.names[position]], rows)

    def _batch_of(self, arrays: Sequence[Any], locate: values.Locate) -> Batch:
        """The batch of the chosen columns, given an Arrow array for each that is its `_own`."""
        read = dict(zip(self._own(self.columns), arrays, strict=True))
        columns = [
            None if p is None else read[p] if p in read else self._key_column(p, len(arrays[0]))
            for p in self.columns
        ]
        return self._as_declared(batch_of(columns, locate, self.notation), locate)

    def _end_dtypes(self, stored: Mapping[int, pa.DataType]) -> Dtypes:
        """The ends' data types, given those of its own columns. `--ids integer` overrules them."""
        source, target = (name_of(stored[end]) if end in stored else "" for end in self.columns[:2])
        return NO_DTYPES if self.read_options.ids == "integer" else (source, target)

    def _carried_own(self) -> list[int]:
        """The carried columns that are in the file."""
        return [position for position in self.carried or () if position < len(self.own_names)]

    def _with_columns(self, batch: Batch, read: Mapping[int, Any]) -> Batch:
        """The batch with the carried columns, given an Arrow array for each that is `_carried_own`."""
        if not self.carried:
            return batch
        columns = [read[p] if p in read else self._key_column(p, len(batch.sources)) for p in self.carried]
        decimal = self.read_options.decimal or self.usual_decimal or "point" if self.is_text else None
        return batch._replace(columns=table_of([self.names[p] for p in self.carried], columns, decimal))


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
    return with_type_columns(Batch(sources, targets, weights), types, locate)


def with_type_columns(batch: Batch, types: Sequence[Any], locate: values.Locate) -> Batch:
    """The batch with the types in two Arrow arrays, if there are any."""
    if not types or types[0] is None:
        return batch
    sources, targets = (
        values.with_types(ends, column, locate) for ends, column in zip(batch, types, strict=False)
    )
    return batch._replace(sources=sources, targets=targets)
