"""Maps over threads, for work that releases the GIL.

The calling thread is one of the threads. It does whatever no helper has begun, so maps can be nested, and a
helper that wakes late costs nothing.
"""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from queue import SimpleQueue
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Handing a span to another thread takes about as long as reading a tenth of so many arcs.
_LEAST_SPAN_ARCS = 1 << 14


def thread_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Like `map`, with only a few items under way at once, so that streams stay streams."""
    if threads == 1:
        yield from map(function, items)
        return
    pending: deque[_Task[Result]] = deque()

    def next_result() -> Result:
        for task in pending:
            if pending[0].is_done():
                break
            task.run()
        return pending.popleft().result()

    try:
        for task in _tasks(function, items):
            if pending:  # the first is left to this thread, as it may be the only one
                _helpers(threads - 1, os.getpid()).put(task)
            pending.append(task)
            if len(pending) > threads + 1:
                yield next_result()
        while pending:
            yield next_result()
    finally:
        for task in pending:
            task.cancel()


def span_map(function: Callable[[int, int], Result], rows: int, arcs: int, threads: int) -> list[Result]:
    """The results of `function(start, stop)`, in order, for spans that cover `rows` rows of `arcs` arcs."""
    if threads == 1 or arcs < 2 * _LEAST_SPAN_ARCS or rows < 2:
        return [function(0, rows)]
    # Spans shrink towards the end, so that the threads finish together.
    ends, least = [0], -(-rows * _LEAST_SPAN_ARCS // arcs)
    while ends[-1] < rows:
        ends.append(min(ends[-1] + max((rows - ends[-1]) // (threads + 1), least), rows))
    waiting, results = deque(range(len(ends) - 1)), {}

    def work(_: int) -> None:
        while (span := _take(waiting)) is not None:
            results[span] = function(ends[span], ends[span + 1])

    deque(thread_map(work, range(min(threads, len(waiting))), threads), maxlen=0)
    return [results[span] for span in sorted(results)]


def share_map(function: Callable[[int, int], Result], arcs: int, threads: int) -> list[Result]:
    """The results of `function(share, shares)`, with a share for each thread that so many arcs can feed."""
    shares = max(min(threads, arcs // _LEAST_SPAN_ARCS), 1)
    return list(thread_map(lambda share: function(share, shares), range(shares), threads))


def _take(waiting: deque[int]) -> int | None:
    with contextlib.suppress(IndexError):
        return waiting.popleft()
    return None


class _Task(Generic[Result]):
    """A call that is made once, by the first thread that comes to it."""

    def __init__(self, call: Callable[[], Result]) -> None:
        self._call = [call]  # popping is atomic, so it decides who runs it
        self._outcome: list[Result] = []
        self._error: BaseException | None = None
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        """Make the call and keep its outcome, unless another thread has begun it."""
        try:
            call = self._call.pop()
        except IndexError:
            return
        try:
            self._outcome.append(call())
        except BaseException as error:
            self._error = error
            if isinstance(error, KeyboardInterrupt) and threading.current_thread() is threading.main_thread():
                raise
        finally:
            self._unfinished.release()

    def cancel(self) -> None:
        self._call.clear()

    def is_done(self) -> bool:
        return not self._unfinished.locked()

    def result(self) -> Result:
        self._unfinished.acquire()
        if self._error is not None:
            raise self._error
        return self._outcome.pop()


def _tasks(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[_Task[Result]]:
    """A fault in making the items becomes the last task, so that it is raised after any in those before."""

    def fail(error: Exception) -> Result:
        raise error

    try:
        for item in items:
            yield _Task(partial(function, item))
    except Exception as error:
        yield _Task(partial(fail, error))


@cache
def _helpers(count: int, process: int) -> SimpleQueue[_Task]:
    """The queue of so many helper threads. Each process has its own, since threads do not survive a fork."""
    queue: SimpleQueue[_Task] = SimpleQueue()

    def serve() -> None:
        while True:
            queue.get().run()

    for number in range(count):
        threading.Thread(target=serve, name=f"streamcut-helper-{number}", daemon=True).start()
    return queue
