"""The three kinds of plugin that make up the multilevel method.

    cluster and contract, again and again -> initial parts for the coarsest level -> refine on each level

Several threads may call one instance at once, each with a context of its own.
"""

from typing import Any, ClassVar

import numpy as np

from streamcut._interface.plugins import Plugin
from streamcut._multilevel.context import Context
from streamcut._multilevel.level import Level
from streamcut._multilevel.partitioned_graph import PartitionedGraph


class Clusterer(Plugin):
    """Which vertices of a level become one vertex of the next."""

    plugin_kind = "clusterer"

    #: Whether its labels run from 0 without gaps, and keep to the caps and the groups. Otherwise they are
    #: checked, and a cluster that is too heavy or spans groups is split.
    keeps_rules: ClassVar[bool] = False

    def cluster(
        self, context: Context[Any], level: Level, caps: np.ndarray, groups: np.ndarray
    ) -> np.ndarray:
        """An integer for each vertex, which those of one cluster share.

        A cluster should weigh at most `caps`, a float64[c], and lie in one of the `groups`, an int64[n] or
        empty.
        """
        raise NotImplementedError


class InitialPartitioner(Plugin):
    """The first parts, which are made on the coarsest level."""

    plugin_kind = "initial"

    def partition(
        self, context: Context[Any], level: Level, limits: np.ndarray, floors: np.ndarray
    ) -> np.ndarray:
        """A part below `len(limits)` for each vertex. For a large k these are fewer, and are bisected later.

        Each should weigh at most its row of `limits`, and at least that of any `floors`. The method mends
        the balance and restores the pins.
        """
        raise NotImplementedError


class Refiner(Plugin):
    """A way to improve the parts, which runs on every level."""

    plugin_kind = "refiner"

    #: Whether it changes the parts only by `move` and `move_all`, keeps the pins, and never worsens their
    #: `rank`. Otherwise it works on a copy, which is rebalanced and then kept unless it is worse.
    keeps_rules: ClassVar[bool] = False

    #: Whether it runs only for an objective that steers, whose costs are `context.costs`.
    needs_costs: ClassVar[bool] = False

    def refine(self, context: Context[Any], level: Level, partitioned: PartitionedGraph) -> None:
        """Change `partitioned.parts` in place."""
        raise NotImplementedError
