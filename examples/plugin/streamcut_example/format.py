"""A format with typed columns. streamcut chooses among them, as it does for Parquet."""

from pyarrow import orc

from streamcut.plugin import TableFormat, hookimpl


class Orc(TableFormat):
    """A table of edges in Apache ORC."""

    name = "orc"
    suffixes = (".orc",)

    def read_schema(self):
        with self.file.open() as stream:
            return orc.ORCFile(stream).schema

    def runs(self, columns, span, most):
        names = [self.schema.names[position] for position in columns]
        with self.file.open() as stream:
            table = orc.ORCFile(stream)
            for stripe in range(table.nstripes):
                rows = table.read_stripe(stripe, list(dict.fromkeys(names)))
                for first in range(0, len(rows), most):
                    yield [rows[name][first : first + most] for name in names]


@hookimpl
def streamcut_formats():
    return [Orc]
