"""Run a command on one thread, and print what more threads could not share: `serial.py COMMAND`.

That is the time outside any map over threads, or in one with a single item. The command runs twice, and only
the second run counts, which leaves start-up aside. The last line is the serial share.
"""

import contextlib
import io
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from streamcut._support import threads

_SAMPLE_SECONDS = 0.001


class Maps:
    """Stands in for the maps over threads, and adds up the seconds that they could share."""

    def __init__(self) -> None:
        self.seconds, self.depth = 0.0, 0
        threads.thread_map, threads.span_map, threads.share_map = (
            self.thread_map,
            self.span_map,
            self.share_map,
        )

    def shared(self, function: Callable, *given: object) -> object:
        started, self.depth = time.perf_counter(), self.depth + 1
        try:
            return function(*given)
        finally:
            self.depth -= 1
            self.seconds += (time.perf_counter() - started) * (self.depth == 0)

    def thread_map(self, function: Callable, items: Iterable, count: int) -> Iterator:
        items = iter(items)
        head = [item for _, item in zip(range(2), items, strict=False)]
        for run in (head, items):
            for item in run:
                yield self.shared(function, item) if len(head) == 2 else function(item)

    def span_map(self, function: Callable, rows: int, arcs: int, count: int) -> list:
        if rows < 2 or arcs < 2 * threads._LEAST_SPAN_ARCS:  # noqa: SLF001
            return [function(0, rows)]
        return [self.shared(function, *span) for span in ((0, rows // 2), (rows // 2, rows))]

    def share_map(self, function: Callable, arcs: int, count: int) -> list:
        return [self.shared(function, 0, 1) if arcs >= 2 * threads._LEAST_SPAN_ARCS else function(0, 1)]  # noqa: SLF001


def sample(maps: Maps, places: Counter, done: threading.Event) -> None:
    """Count where the main thread is whenever it is in no map."""
    while not done.wait(_SAMPLE_SECONDS):
        frame = sys._current_frames()[threading.main_thread().ident]  # noqa: SLF001
        while frame.f_back and "streamcut" not in frame.f_globals["__name__"]:
            frame = frame.f_back
        if not maps.depth and frame.f_back:
            places[
                ", in ".join(
                    f"{Path(f.f_code.co_filename).stem}.{f.f_code.co_name}" for f in (frame, frame.f_back)
                )
            ] += 1


def main(command: list[str]) -> None:
    maps, places, done = Maps(), Counter(), threading.Event()
    from streamcut._cli import run  # late, so that it finds the stand-ins

    with contextlib.redirect_stdout(io.StringIO()):
        assert not run(command)
        threading.Thread(target=sample, args=(maps, places, done)).start()
        maps.seconds, started = 0.0, time.perf_counter()
        assert not run(command)
        seconds = time.perf_counter() - started
        done.set()
    for place, count in places.most_common(40):
        print(f"{1e3 * (seconds - maps.seconds) * count / places.total():6.0f} ms  {place}")
    print(f"of {seconds:.2f} s in all\n{1 - maps.seconds / seconds:.3f}")


if __name__ == "__main__":
    main([*sys.argv[1:], "--threads", "1"])
