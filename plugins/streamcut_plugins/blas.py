"""Holding BLAS to one thread, since its sums round differently on each number of threads."""

import contextlib
import threading
from collections.abc import Iterator

# The limit is the whole process's, and only the thread that set it can lift it. So runs take turns.
_turn = threading.RLock()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread in the block, also for the job's other threads, which must not enter it."""
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be found
    from threadpoolctl import threadpool_limits

    with _turn, threadpool_limits(1, user_api="blas"):
        yield
