"""Writing a composite transform as a function."""

from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec

import apache_beam as beam

Arguments = ParamSpec("Arguments")


def composite(expand: Callable[Concatenate[Any, Arguments], Any]) -> Callable[Arguments, beam.PTransform]:
    """Let `run_plan(edges, spec)` be applied as `edges | run_plan(spec)`, with the label RunPlan.

    Beam's `ptransform_fn` would print the arguments, which may be large, into the job's description.
    """

    def transform(*args: Arguments.args, **kwargs: Arguments.kwargs) -> beam.PTransform:
        made = beam.PTransform(expand.__name__.title().replace("_", ""))
        made.expand = lambda given: expand(given, *args, **kwargs)
        return made

    return transform
