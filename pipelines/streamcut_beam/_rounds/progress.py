"""How far a sharded run has come. It is all that passes from one round to the next, or to a shard."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamcut._driver import Plan, label_of
from streamcut_beam._io.messages import KeyedPage, Message

#: The stage before the plan's first.
LOADING = -1
PROGRESS = "progress"


class Progress(NamedTuple):
    """The stage and the exchange that are under way, and where the state and the graphs are in scratch."""

    stage: int
    exchange: int
    state: str  #: the file of a `StoredState`
    graphs: dict[str, str]  #: the file of each `StoredGraph`
    layout: str = ""  #: during a `Derive`, the file with the new graph's bins
    #: The rounds that the coordinator skips, while shards exchange mail or workers sort a new graph's arcs.
    waiting: int = 0
    phase: int = 0  #: of a shard's task
    boxes: int = 0  #: how many kinds of mail the phase before it sent
    #: The job's rounds have run out, and the launcher goes on with another job.
    paused: bool = False

    @property
    def step(self) -> str:
        """What the names of the files begin with that the shards write in this exchange."""
        return f"{self.stage}.{self.exchange}"

    def message(self) -> Message:
        return Message(PROGRESS, {"fields": np.array(json.dumps(self), "S")})

    def to(self, key: int) -> Iterator[KeyedPage]:
        """The pages that bring this to the coordinator, or to a shard as its task."""
        return self.message().to(key)

    @classmethod
    def of(cls, message: Message) -> "Progress":
        return cls(*json.loads(message.arrays["fields"].item()))


def status_at(plan: Plan, stage: int) -> str:
    """What to tell the user while a stage runs."""
    return f"stage {stage + 1} of {len(plan)}, {label_of(plan[stage])}"
