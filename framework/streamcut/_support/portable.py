"""What only some operating systems offer, each with a fallback. Signals are in `interrupts`."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO

# Without positioned reads and writes, threads take turns with a file's one position.
_SEEKING = threading.Lock()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def peak_memory() -> int | None:
    """The most bytes that this process has had resident, or None if the system does not say."""
    if sys.platform == "linux":  # its getrusage would count the parent's peak too
        return _status("VmHWM")
    try:
        import resource
    except ImportError:
        return None
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10 * (sys.platform != "darwin")


def resident_memory() -> int | None:
    """The bytes that it has resident now, or None."""
    return _status("VmRSS") if sys.platform == "linux" else None


def _status(name: str) -> int:
    return int(Path("/proc/self/status").read_text().partition(f"{name}:")[2].split()[0]) << 10


def trim_heap() -> None:
    """Make the GNU C library hand back the freed memory that it keeps. Others are left alone."""
    if sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", lambda slack: 0)(0)


def read_at(file: IO[bytes], into: memoryview, position: int) -> int:
    """Read from a place in an unbuffered file that threads share. Returns the bytes read."""
    if hasattr(os, "preadv"):
        return os.preadv(file.fileno(), [into], position)
    with _SEEKING:
        file.seek(position)
        return file.readinto(into)  # type: ignore[attr-defined]


def write_at(file: IO[bytes], data: memoryview, position: int) -> int:
    """Write to a place in an unbuffered file that threads share. Returns the bytes written."""
    if hasattr(os, "pwrite"):
        return os.pwrite(file.fileno(), data, position)
    with _SEEKING:
        file.seek(position)
        return file.write(data)


def replace(source: Path, target: Path) -> None:
    """Rename a file over any other, or a folder over an empty one."""
    if sys.platform == "win32" and target.is_dir():
        target.rmdir()
    os.replace(source, target)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock that ends with the process, however it ends. Raises BlockingIOError if it is taken."""
    try:
        import fcntl
    except ImportError:
        with _locked_beside(path):
            yield
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _locked_beside(path: Path) -> Iterator[None]:
    """Lock a file beside the path, since Windows neither opens a folder nor renames an open file."""
    import filelock

    path = path.resolve()
    sidecar = path.with_name(f".{path.name}.lock")
    try:
        held = filelock.FileLock(sidecar).acquire(blocking=False)
    except filelock.Timeout as error:
        raise BlockingIOError(str(error)) from None
    try:
        with held:
            yield
    finally:
        with contextlib.suppress(OSError):  # Windows refuses if another run has opened it meanwhile
            sidecar.unlink()
