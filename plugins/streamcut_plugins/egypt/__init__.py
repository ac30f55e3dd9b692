"""Placement by short walks to a buffer of the first vertices.

After Tsourakakis, "Streaming Graph Partitioning in the Planted Partition Model", whose threshold needs p
and q. Here the buffered vertices are grouped by their common neighbours instead, and a vertex joins the
group that most of its walks lead to.
"""

from typing import Literal

from streamcut.plugin import Assignment, Job, Plan, hookimpl, option
from streamcut_plugins.egypt.buffer import GroupBuffer
from streamcut_plugins.egypt.walks import ExtendWalks, Place


class Egypt(Assignment):
    """Group the first vertices of the stream, and place each vertex by its short walks to those groups."""

    name = "egypt"
    accepts = frozenset({"ordering", "balance"})
    default_ordering = "random"

    compile_with = ({"options": {"buffer": 200}, "k": 4},)

    buffer: int | None = option(None, "how many vertices are buffered; by default 1,000, or 16 k", minimum=1)
    walk_length: int = option(2, "the number of edges in a walk", minimum=1, maximum=8)
    through: Literal["any", "buffer"] = option("any", "the vertices that a walk may pass on its way")

    def plan(self, job: Job) -> Plan:
        within_buffer = self.through == "buffer"
        return [
            GroupBuffer(job, self.buffer, within_buffer),
            *(ExtendWalks(job, within_buffer) for _ in range(self.walk_length - 1)),
            Place(job),
        ]


@hookimpl
def streamcut_assignments() -> list[type[Assignment]]:
    return [Egypt]
