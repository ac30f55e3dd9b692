"""The `streamcut` command: a module for each subcommand, and the flags and output that they share.

A subcommand parses its flags, calls one public function and prints the result. `streamcut` imports that
function only when it is called for, so `--help` is instant.
"""

import gc
import logging
import os
import sys
import types
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from streamcut._cli.compare import compare
from streamcut._cli.compile import compile_kernels
from streamcut._cli.export import export
from streamcut._cli.generate import generate
from streamcut._cli.metis import gpmetis, mpmetis
from streamcut._cli.partition import evaluate, partition
from streamcut._cli.partition_edges import partition_edges
from streamcut._cli.plugins import plugins
from streamcut._support import interrupts
from streamcut._support.errors import StreamcutError, log
from streamcut._support.version import __version__

# Just over 256 KB, which CPython rounds up to 512 KB.
_FRAME_SLOTS = 33_000


@click.group(
    "streamcut",
    commands=[
        partition,
        partition_edges,
        evaluate,
        export,
        compare,
        plugins,
        generate,
        gpmetis,
        mpmetis,
        compile_kernels,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def commands() -> None:
    """Split a graph into k balanced parts with few edges between them, while only streaming the edges."""


def run(arguments: Sequence[str]) -> int:
    """Run a command line and return its exit status. A fault that the user can mend is one line of error."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("streamcut: %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        return commands.main(list(arguments), "streamcut", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except click.Abort:
        return _fail("interrupted", interrupts.STATUS)
    except MemoryError:
        return _fail("out of memory; try a lower --memory")
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except StreamcutError as error:
        return _fail(str(error))
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
        log.propagate = True


def main() -> NoReturn:
    """Run this process's command line, and exit."""
    # streamcut does its own threading. Idle BLAS threads would only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage, and a run then makes few objects at all.
    gc.set_threshold(200_000)
    interrupts.catch_interrupts()
    status = _on_one_stack_chunk(run)(sys.argv[1:])
    interrupts.release_interrupts()
    gc.freeze()  # or the exit would search all our libraries' objects for cycles
    sys.exit(status)


def _on_one_stack_chunk(function: Any) -> Any:
    """The function with a frame so large that CPython gives it a chunk of stack with room for all its calls.

    The usual chunks have 16 KB, and are mapped and unmapped whenever a call crosses their end. Where that
    falls in one of the loops that importing Numba runs, a small run takes a fifth longer.
    """
    code = function.__code__.replace(co_stacksize=_FRAME_SLOTS)
    return types.FunctionType(code, function.__globals__)


def _fail(cause: str, status: int = 1) -> int:
    if interrupts.was_interrupted():
        cause, status = "interrupted", interrupts.STATUS
    log.error("error: %s", " ".join(cause.splitlines()))
    return status
