"""The hooks. A package offers plugins through a module in the `streamcut` entry point group."""

from collections.abc import Iterable

import pluggy

from streamcut._interface.plugins import Assignment, FormatPlugin, Objective, Ordering, Plugin

hookspec = pluggy.HookspecMarker("streamcut")
hookimpl = pluggy.HookimplMarker("streamcut")


@hookspec
def streamcut_objectives() -> Iterable[type[Objective]]:
    """Return the classes that say what a good partition is."""
    return ()


@hookspec
def streamcut_orderings() -> Iterable[type[Ordering]]:
    """Return the classes that order the stream."""
    return ()


@hookspec
def streamcut_assignments() -> Iterable[type[Assignment]]:
    """Return the classes that choose parts."""
    return ()


@hookspec
def streamcut_clusterers() -> Iterable[type[Plugin]]:
    """Return the subclasses of `Clusterer`, which choose the vertices to merge."""
    return ()


@hookspec
def streamcut_initials() -> Iterable[type[Plugin]]:
    """Return the subclasses of `InitialPartitioner`, which make the first parts."""
    return ()


@hookspec
def streamcut_refiners() -> Iterable[type[Plugin]]:
    """Return the subclasses of `Refiner`, which improve the parts on every level."""
    return ()


@hookspec
def streamcut_formats() -> Iterable[type[FormatPlugin]]:
    """Return the subclasses of `Format`, which read files."""
    return ()
