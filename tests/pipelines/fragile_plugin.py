"""A third party's assignment, which fails once in the middle of its second pass."""

import dataclasses
import os
import sys
from pathlib import Path
from typing import Literal

from streamcut.plugin import Assignment, Restream, hookimpl, option


class Fragile(Assignment):
    """Restream twice."""

    name = "fragile"
    accepts = frozenset({"objective"})

    fault: Literal["none", "raise", "die"] = option("none", "how to fail")
    witness: str = option("", "a file in which the failure leaves the path of its Python")

    def plan(self, job):
        return [Restream(job), _Failing(job, self)]


class _Failing(Restream):
    def __init__(self, job, assignment):
        super().__init__(job)
        self.fault, self.witness = assignment.fault, Path(assignment.witness)

    def scan(self, state, stream):
        return super().scan(state, dataclasses.replace(stream, blocks=self._blocks(stream)))

    def _blocks(self, stream):
        is_victim = (stream.shard, stream.exchange) == (stream.shards - 1, stream.exchanges // 2)
        for block in stream:
            yield block
            if is_victim and self.fault != "none" and not self.witness.exists():
                self.witness.write_text(sys.prefix)
                if self.fault == "die":
                    os._exit(1)
                raise RuntimeError("a fault in the middle of a pass")


@hookimpl
def streamcut_assignments():
    return [Fragile]
