"""Progress on a terminal."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from streamcut._errors import log

Item = TypeVar("Item")


def track(
    items: Iterable[Item], label: str, size: Callable[[Item], int], total: int | None = None
) -> Iterator[Item]:
    """Yield the items, and show a bar of the edges done if that takes a while."""
    if not (log.isEnabledFor(logging.INFO) and sys.stderr.isatty()):
        yield from items
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=" edges", unit_scale=True, delay=0.3, leave=False) as bar:
        for item in items:
            yield item
            bar.update(size(item))
