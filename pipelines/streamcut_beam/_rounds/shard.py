"""The stateful DoFns, each of whose keys is a shard."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.coders import BytesCoder
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import BagStateSpec, TimerSpec, on_timer
from apache_beam.transforms.window import GlobalWindow

from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in

#: What a shard does with its key and its messages.
Work = Callable[[int, Iterable[Message]], Iterable[KeyedPage]]

_END = GlobalWindow().max_timestamp()


class ShardFn(beam.DoFn):
    """Keeps a shard's pages until the watermark says that all have come, and then does `work` on them."""

    # A bag, because that is the one kind of state that every runner has.
    PAGES = BagStateSpec("pages", BytesCoder())
    COMPLETE = TimerSpec("complete", TimeDomain.WATERMARK)

    def __init__(self, work: Work) -> None:
        self._work = work

    def process(
        self,
        element: KeyedPage,
        pages: Any = beam.DoFn.StateParam(PAGES),  # noqa: B008
        complete: Any = beam.DoFn.TimerParam(COMPLETE),  # noqa: B008
    ) -> Iterable[KeyedPage]:
        pages.add(element[1])
        complete.set(_END)
        return []

    @on_timer(COMPLETE)
    def on_complete(
        self,
        key: int = beam.DoFn.KeyParam,
        pages: Any = beam.DoFn.StateParam(PAGES),  # noqa: B008
    ) -> Iterator[KeyedPage]:
        yield from self._work(key, messages_in(pages.read()))
        pages.clear()


class TaskFn(beam.DoFn):
    """Like `ShardFn` for shards that get one short page each. It waits in the timer's tag, which is cheaper.

    What is for the coordinator passes through.
    """

    COMPLETE = TimerSpec("complete", TimeDomain.WATERMARK)

    def __init__(self, work: Work) -> None:
        self._work = work

    def process(
        self,
        element: KeyedPage,
        complete: Any = beam.DoFn.TimerParam(COMPLETE),  # noqa: B008
    ) -> Iterable[KeyedPage]:
        if element[0] == COORDINATOR:
            return [element]
        complete.set(_END, dynamic_timer_tag=element[1].hex())
        return []

    @on_timer(COMPLETE)
    def on_complete(
        self, key: int = beam.DoFn.KeyParam, tag: str = beam.DoFn.DynamicTimerTagParam
    ) -> Iterable[KeyedPage]:
        return self._work(key, messages_in([bytes.fromhex(tag)]))
