"""`streamcut compile`."""

import click

import streamcut
from streamcut._cli.summary import echo


@click.command("compile")
def compile_kernels() -> None:
    """Compile the kernels of streamcut and of every installed plugin.

    Run it while building an image, so that no worker has to. Numba keeps the result beside the installed
    files, or in NUMBA_CACHE_DIR. It suits only this kind of processor, unless NUMBA_CPU_NAME names another.
    """
    streamcut.compile_kernels(echo)
