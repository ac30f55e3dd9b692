"""Progress on a terminal: one line that says what the run is doing, and ticks however long that takes."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from streamcut._support.errors import log

Item = TypeVar("Item")

_TICK_SECONDS = 0.25
# A notice is written after its filter has cleared the line, which must stay clear until then.
_NOTICE_SECONDS = 0.05


@dataclass(eq=False)
class Phase:
    """One thing that the run is doing, and how far it has come."""

    label: object  #: its text may change while it is shown
    detail: str = ""
    edges: int = 0
    total: int | None = None

    def __str__(self) -> str:
        count = f"{self.edges / self.total:.0%}" if self.total else f"{self.edges:,} edges"
        return ": ".join(filter(None, (str(self.label), self.detail or (count if self.edges else ""))))


class _Line(logging.Filter):
    """Shows the open phases from a thread of its own. As a filter, it makes way for each notice."""

    def __init__(self) -> None:
        self.phases: list[Phase] = []
        self._lock = threading.Lock()
        self._stop = threading.Event()
        self._bar: Any = None
        self._quiet_until = 0.0

    def open(self, phase: Phase) -> None:
        with self._lock:
            self.phases.append(phase)
            if len(self.phases) == 1:
                self._stop = threading.Event()
                threading.Thread(target=self._tick, args=(self._stop,), daemon=True).start()

    def close(self, phase: Phase) -> None:
        with self._lock:
            # An error leaves the phases of unfinished generators open, so the outermost closes them all.
            self.phases = [] if self.phases[:1] == [phase] else [p for p in self.phases if p is not phase]
            if not self.phases:
                self._stop.set()
                if self._bar is not None:
                    self._bar.close()
                    self._bar = None

    def filter(self, record: logging.LogRecord) -> bool:
        with self._lock:
            if self._bar is not None:
                self._bar.clear()
            self._quiet_until = time.monotonic() + _NOTICE_SECONDS
        return True

    def _tick(self, stop: threading.Event) -> None:
        """Redraw the line a few times a second, until the outermost phase ends."""
        started = time.monotonic()
        while not stop.wait(_TICK_SECONDS):
            from tqdm import tqdm  # late, since a short run shows nothing

            with self._lock:
                if stop.is_set():
                    return
                if time.monotonic() < self._quiet_until:
                    continue
                if self._bar is None:
                    self._bar = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
                doing = ", ".join(dict.fromkeys(filter(None, map(str, self.phases))))
                self._bar.set_description_str(f"[{time.monotonic() - started:.1f} s] {doing or 'working'}")


_line = _Line()
log.addFilter(_line)


@contextlib.contextmanager
def phase(label: object = "", total: int | None = None) -> Iterator[Phase]:
    """Show the label while the block runs. An outer phase keeps the clock going between inner ones."""
    opened = Phase(label, total=total)
    if not (log.isEnabledFor(logging.INFO) and sys.stderr is not None and sys.stderr.isatty()):
        yield opened
        return
    _line.open(opened)
    try:
        yield opened
    finally:
        _line.close(opened)


def show_detail(text: str) -> None:
    """Say what the innermost phase has come to."""
    for innermost in _line.phases[-1:]:
        innermost.detail = text


def counted(items: Iterable[Item], opened: Phase, size: Callable[[Item], int]) -> Iterator[Item]:
    """Yield the items, and add the edges of each to the phase."""
    for item in items:
        yield item
        opened.edges += size(item)


def track(
    items: Iterable[Item], label: str, size: Callable[[Item], int], total: int | None = None
) -> Iterator[Item]:
    """Yield the items in a phase of their own."""
    with phase(label, total) as opened:
        yield from counted(items, opened, size)
