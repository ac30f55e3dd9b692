"""Running one job to its end, and telling the user about it meanwhile."""

import contextlib
import gc
import re
import threading
import time
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.runners.runner import PipelineState

from streamcut._support.errors import StreamcutError, log
from streamcut_beam._io.caches import forget_arrays
from streamcut_beam._io.scratch import Scratch

STATUS_SECONDS = 10.0
_CANCELLING_SECONDS = 10.0
_ENDED = (PipelineState.DONE, PipelineState.FAILED, PipelineState.CANCELLED)


class Watcher:
    """Runs a launcher's jobs, and knows whether one may still be running."""

    def __init__(self, scratch: Scratch) -> None:
        self._scratch, self._started = scratch, time.monotonic()
        self.unfinished: str | None = None  #: the name of a job that has not been seen to end

    def run(self, pipeline: beam.Pipeline) -> None:
        """Run a pipeline to its end, and cancel it on an interrupt."""
        result = None
        try:
            with self._showing_status(), _old_objects_spared():
                result = pipeline.run()
                self.unfinished = _announce(result, pipeline)
                ended = result.wait_until_finish()
        except KeyboardInterrupt:
            if result is not None and _cancelled(result):
                self.unfinished = None
            raise
        except SystemExit as refusal:  # argparse's, of an option that only the runner knows
            raise StreamcutError(f"Beam options: {refusal.__context__}") from None
        except MemoryError:
            raise
        except Exception as error:
            if self.unfinished and not re.search("failed in state", str(error)) and not _has_ended(result):
                raise StreamcutError(f"lost contact with {self.unfinished}: {_last_words(error)}") from error
            self.unfinished = None
            raise StreamcutError(cause_of(error)) from error
        if ended in _ENDED:
            self.unfinished = None
        if ended != PipelineState.DONE:
            raise StreamcutError(f"the pipeline ended as {ended}")

    def close(self) -> None:
        """Remove the scratch folder, unless a job may still need it."""
        forget_arrays()
        if job := self.unfinished:
            log.warning("%s may still be running; remove %s once it has ended", job, self._scratch.folder)
            return
        try:
            self._scratch.remove()
        except StreamcutError as error:
            log.warning("%s", error)

    @contextlib.contextmanager
    def _showing_status(self) -> Iterator[None]:
        """Log the line that the workers leave in the scratch folder, whenever it has changed."""
        done = threading.Event()

        def watch() -> None:
            shown = ""
            while not done.wait(STATUS_SECONDS):
                if (status := self._scratch.status() or "loading the graph") != shown:
                    log.info("%s, after %.0f s", shown := status, time.monotonic() - self._started)

        (thread := threading.Thread(target=watch, name="streamcut-status", daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            thread.join(STATUS_SECONDS)


@contextlib.contextmanager
def _old_objects_spared() -> Iterator[None]:
    """Keep the garbage collector from stopping a job in this process to go through all of Beam's objects."""
    if gc.get_freeze_count():  # the program does that itself
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _announce(result: Any, pipeline: beam.Pipeline) -> str | None:
    """Log a job's id and console, and return its name. A job in this process has none of them."""
    options = pipeline.options.get_all_options()
    # Only Dataflow's result has a public way to its id.
    identity = result.job_id() if hasattr(result, "job_id") else getattr(result, "_job_id", None)
    if not identity:
        return None
    console = ""
    if hasattr(result, "job_id"):
        console = f"https://console.cloud.google.com/dataflow/jobs/{options['region']}/{identity}?project={options['project']}"
    elif not (master := options["flink_master"]).startswith("["):  # [auto] and [local] name no server
        console = master if "://" in master else f"http://{master}"
    endpoint = f" at {options['job_endpoint']}" if options["job_endpoint"] else ""
    log.info("started the job %s%s", identity, f"; its console is {console}" if console else endpoint)
    return f"the job {identity}"


def _has_ended(result: Any) -> bool:
    with contextlib.suppress(Exception):  # asking needs the contact that may be lost
        return result.state in _ENDED
    return False


def _cancelled(result: Any) -> bool:
    """Cancel a job, and return whether it was seen to end."""
    with contextlib.suppress(Exception):  # not every runner can
        result.cancel()
        deadline = time.monotonic() + _CANCELLING_SECONDS
        while result.state not in _ENDED and time.monotonic() < deadline:
            time.sleep(0.5)
    return _has_ended(result)


def _last_words(error: Exception) -> str:
    """What went wrong with a connection, without gRPC's account of itself."""
    details = re.search(r'details = "(.*)"', str(error))
    return details[1] if details else " ".join(str(error).split())


def cause_of(error: Exception) -> str:
    """The one line that matters in a worker's fault, which comes wrapped in several tracebacks."""
    text = f"{type(error).__name__}: {error}"
    if ours := re.findall(r"StreamcutError: (.+)", text):
        return re.sub(r" \[while running '.*", "", ours[-1])
    faults = re.findall(r"^[\w.]+(?:Error|Exception)\b.*", text, re.MULTILINE) or [" ".join(text.split())]
    return f"the pipeline failed: {faults[-1]}"
