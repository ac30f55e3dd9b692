"""The default method, as other plugins call it."""

from typing import Any

import numpy as np

from streamcut._interface.plugins import Assignment, Job
from streamcut._interface.registry import Registry, configure
from streamcut._interface.stages import Plan
from streamcut._multilevel.level import Level
from streamcut._support.defaults import DEFAULT_ASSIGNMENTS


class Multilevel(Assignment):
    """An assignment that runs the job's clusterers, initial partitioners and refiners, and steers them."""

    @staticmethod
    def default(**options: Any) -> "Multilevel":
        """The default assignment, with these options."""
        return configure([Registry().find("assignment", DEFAULT_ASSIGNMENTS["disjoint"])], options)[0]

    def refine(self, job: Job) -> Plan:
        """Stages that balance and improve `state.parts`, in which every vertex must have a part."""
        raise NotImplementedError

    def partition(
        self,
        job: Job,
        level: Level,
        limits: np.ndarray,
        parts: np.ndarray | None = None,
        groups: np.ndarray | None = None,
    ) -> np.ndarray:
        """int32[n]: parts with a low cut for a graph in memory, within `limits` if it finds such.

        `limits` is float64[k, c], for any k. Given `parts` are improved. Vertices with the same integer in
        `groups` stay together.
        """
        raise NotImplementedError
