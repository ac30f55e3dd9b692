"""The stateful DoFn, each of whose keys is a shard."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.coders import BytesCoder
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import BagStateSpec, TimerSpec, on_timer

from streamcut_beam._io.messages import COORDINATOR, KeyedPage, Message, messages_in


class ShardFn(beam.DoFn):
    """Keeps a shard's pages until the watermark says that all have come, and then does `work` on them."""

    # A bag, because that is the one kind of state that every runner has.
    PAGES = BagStateSpec("pages", BytesCoder())
    COMPLETE = TimerSpec("complete", TimeDomain.WATERMARK)

    def __init__(
        self, work: Callable[[int, Iterable[Message]], Iterable[KeyedPage]], one_page: bool = False
    ) -> None:
        """If a key gets only `one_page`, its timer's tag holds that: a bag costs more than a small task."""
        self._work, self._one_page = work, one_page

    def process(
        self,
        element: KeyedPage,
        window: Any = beam.DoFn.WindowParam,
        pages: Any = beam.DoFn.StateParam(PAGES),  # noqa: B008
        complete: Any = beam.DoFn.TimerParam(COMPLETE),  # noqa: B008
    ) -> Iterator[KeyedPage]:
        key, page = element
        if key == COORDINATOR:
            yield element
        elif self._one_page:
            complete.set(window.max_timestamp(), dynamic_timer_tag=page.hex())
        else:
            pages.add(page)
            complete.set(window.max_timestamp())

    @on_timer(COMPLETE)
    def on_complete(
        self,
        key: int = beam.DoFn.KeyParam,
        tag: str = beam.DoFn.DynamicTimerTagParam,
        pages: Any = beam.DoFn.StateParam(PAGES),  # noqa: B008
    ) -> Iterator[KeyedPage]:
        if self._one_page:
            yield from self._work(key, messages_in([bytes.fromhex(tag)]))
        else:
            yield from self._work(key, messages_in(pages.read()))
            pages.clear()
