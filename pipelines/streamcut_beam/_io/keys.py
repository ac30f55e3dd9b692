"""Keys that Flink spreads evenly. By chance, 200 keys would give some of 200 slots five, and a third none.

Flink hashes a key into one of its *key groups*, and gives each slot a run of those. So an index travels with
high bits that steer it to a chosen group. If Flink's hash ever changes, the keys are merely random again.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import count
from typing import NamedTuple

import apache_beam as beam
import mmh3
from apache_beam.coders import VarIntCoder

from streamcut_beam._io.composite import composite
from streamcut_beam._io.messages import COORDINATOR, KeyedPage

_INDEX_BITS = 24
_FLINK_RUNNERS = ("FlinkRunner", "PortableRunner")


def is_on_flink(pipeline: beam.Pipeline) -> bool:
    """Whether a pipeline may be for Flink. A job server does not say what it is."""
    return type(pipeline.runner).__name__ in _FLINK_RUNNERS


def index_of(key: int) -> int:
    """The number of the shard, the bin or the range that a key stands for; or `COORDINATOR`."""
    return key if key == COORDINATOR else key & ((1 << _INDEX_BITS) - 1)


class Keys(NamedTuple):
    """Turns indices into the keys of one pipeline."""

    slots: int = 1
    groups: int = 1

    @classmethod
    def of(cls, pipeline: beam.Pipeline) -> "Keys":
        options = pipeline.options.get_all_options()
        slots, groups = options["parallelism"], options["max_parallelism"]
        groups = groups if groups > 0 else slots  # what Beam sets for a batch job
        return cls(slots, groups) if is_on_flink(pipeline) and 1 < slots <= groups else cls()

    def key(self, index: int) -> int:
        """A key that goes to the slot `index % slots`."""
        return index if self.slots == 1 or index == COORDINATOR else _steered(self, index)

    def spread(self, pages: Iterable[KeyedPage]) -> Iterator[KeyedPage]:
        """Put pages that are under indices under their keys."""
        return ((self.key(index), page) for index, page in pages)

    def of_pairs(self, pairs: beam.PCollection) -> beam.PCollection:
        """The same for a PCollection of any pairs."""
        if self.slots == 1:
            return pairs
        keyed = beam.Map(lambda pair: (self.key(pair[0]), pair[1])).with_output_types(pairs.element_type)
        return pairs | "Key" >> keyed

    def slot_of(self, key: int) -> int:
        """Where Flink sends a key: Beam hashes its bytes, and Flink hashes that."""
        group = abs(mmh3.hash(mmh3.hash_bytes(VarIntCoder().encode(key))[:4])) % self.groups
        return group * self.slots // self.groups


@cache
def _steered(keys: Keys, index: int) -> int:
    return next(key for key in count(index, 1 << _INDEX_BITS) if keys.slot_of(key) == index % keys.slots)


@composite
def group_evenly(pairs: beam.PCollection) -> beam.PCollection:
    """A `GroupByKey` of pairs under indices, which gives every slot equally many."""
    groups = Keys.of(pairs.pipeline).of_pairs(pairs) | beam.GroupByKey()
    return groups | "Index" >> beam.Map(lambda group: (index_of(group[0]), group[1]))
