"""streamcut as Apache Beam transforms."""

from streamcut_beam._logs import without_beam_logs as _without_beam_logs

# On import, Beam warns of every cloud library that is not installed.
with _without_beam_logs():
    from streamcut_beam._records import Rejected
    from streamcut_beam._results import VertexPart
    from streamcut_beam._stream import PartitionStream
    from streamcut_beam._transforms import Partitioned, PartitionFiles, PartitionGraph

__all__ = ["PartitionFiles", "PartitionGraph", "PartitionStream", "Partitioned", "Rejected", "VertexPart"]
