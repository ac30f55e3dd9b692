"""Split a graph into k balanced parts with few edges between them, while only streaming the edges.

This is the framework. Its public names are here, in `plugin` and in `testing`; docs/architecture.md has its
layers.
"""

from importlib import import_module as _import_module

from streamcut._support.version import __version__ as __version__

# Importing `typing` would lengthen the moment in which Ctrl-C is not yet caught.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from streamcut._api.comparing import compare
    from streamcut._api.compiling import compile_kernels
    from streamcut._api.functions import evaluate, export, partition, partition_edges
    from streamcut._api.partition import Partition
    from streamcut._api.plugins import describe_plugins
    from streamcut._edge_partitions.result import EdgePartition
    from streamcut._generate.writing import generate
    from streamcut._support.errors import StreamcutError
del TYPE_CHECKING

__all__ = [
    "EdgePartition",
    "Partition",
    "StreamcutError",
    "compare",
    "compile_kernels",
    "describe_plugins",
    "evaluate",
    "export",
    "generate",
    "partition",
    "partition_edges",
]

# Numba and Arrow take a second to import, and `streamcut --help` needs neither.
_MODULES = {
    "EdgePartition": "_edge_partitions.result",
    "Partition": "_api.partition",
    "StreamcutError": "_support.errors",
    "compare": "_api.comparing",
    "compile_kernels": "_api.compiling",
    "describe_plugins": "_api.plugins",
    "generate": "_generate.writing",
    **dict.fromkeys(("evaluate", "export", "partition", "partition_edges"), "_api.functions"),
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'streamcut' has no attribute {name!r}")
    return getattr(_import_module(f"streamcut.{_MODULES[name]}"), name)
