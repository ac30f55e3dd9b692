"""Finding plugins by entry point, and making them from names and options."""

import dataclasses
import os
import sys
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from importlib.metadata import Distribution, EntryPoint, entry_points
from typing import Any

import pluggy

from streamcut._interface import hookspec
from streamcut._interface.options import options_of, values_of
from streamcut._interface.plugins import Plugin
from streamcut._support.errors import StreamcutError, log, unknown

#: The kinds of which a job has a chain, and all the kinds that make one up.
CHAINED = ("clusterer", "initial", "refiner")
KINDS = ("objective", "ordering", "assignment", *CHAINED)
_BASES = {**{kind: kind.title() for kind in (*KINDS, "format")}, "initial": "InitialPartitioner"}
_GROUP = "streamcut"


class Registry:
    """The installed plugins. One that is broken is named in a warning and left out.

    Unless other packages have plugins, the built-in ones are imported only as they are asked for.
    """

    def __init__(self) -> None:
        self._found: dict[str, dict[str, Any]] = {kind: {} for kind in _BASES}
        self._packages: dict[type, str] = {}
        names = _distributions(tuple((folder, _changed(folder)) for folder in sys.path))
        found = [(names[dist], entry) for dist in names for entry in dist.entry_points.select(group=_GROUP)]
        # Built-ins go first, so that an installed package cannot take over their names.
        self._waiting = sorted(found, key=lambda pair: (pair[0] != "streamcut", pair[1].name))
        if any(package != "streamcut" for package, _ in self._waiting):
            self._load()

    @property
    def plugins(self) -> dict[str, dict[str, type[Plugin]]]:
        """The plugins of each kind but formats, by name."""
        self._load()
        return {kind: self._found[kind] for kind in KINDS}

    @property
    def formats(self) -> dict[str, Any]:
        self._load("formats")
        return self._found["format"]

    @property
    def packages(self) -> dict[type, str]:
        """The package of each plugin."""
        self._load()
        return self._packages

    def find(self, kind: str, name: Any) -> Any:
        """The class of this kind and name, or StreamcutError. A class or an instance stands for itself."""
        if not isinstance(name, str):
            if getattr(name, "plugin_kind", None) != kind or kind not in KINDS:
                others = f", a subclass of {_BASES[kind]} or an instance of one" * (kind in KINDS)
                raise StreamcutError(f"{kind} must be a name{others}, not {name!r}")
            return name
        for likely in (name, f"{kind}s", None):
            self._load(likely)
            if name in self._found[kind]:
                return self._found[kind][name]
        raise unknown(kind, name, self._found[kind])

    def _load(self, name: str | None = None) -> None:
        """Import the entry point of this name, or all."""
        for package, entry in [found for found in self._waiting if name in (None, found[1].name)]:
            self._waiting = [found for found in self._waiting if found[1] is not entry]
            try:
                self._add(entry, package)
            except (Exception, SystemExit) as error:
                cause = f"{type(error).__name__}: {error}"
                log.warning("plugin %r of %s is broken and was skipped (%s)", entry.name, package, cause)

    def _add(self, entry: EntryPoint, package: str) -> None:
        for kind, plugin in _offered_by(entry.load()):
            if self._found[kind].setdefault(plugin.name, plugin) is not plugin:
                raise ValueError(f"there already is a{'n' * (kind[0] in 'aio')} {kind} named {plugin.name!r}")
            self._packages[plugin] = package


def _changed(folder: str) -> int | None:
    """When a package was last installed in a folder or removed from it."""
    try:
        return os.stat(folder or ".").st_mtime_ns
    except OSError:
        return None


@lru_cache(maxsize=1)
def _distributions(import_path: object) -> dict[Distribution, str]:
    """Those that have plugins, with their names. Looking is slow, so it waits until the path changes."""
    found = dict.fromkeys(entry.dist for entry in entry_points(group=_GROUP))
    return {dist: dist.name for dist in found if dist}


@cache
def _offered_by(module: object) -> list[tuple[str, Any]]:
    """The plugins that a module's hooks return, each with its kind."""
    manager = pluggy.PluginManager("streamcut")
    manager.add_hookspecs(hookspec)
    manager.register(module)
    manager.check_pending()
    found = []
    for kind, base in _BASES.items():
        for offered in getattr(manager.hook, f"streamcut_{kind}s")():
            for plugin in offered:
                if not (isinstance(plugin, type) and getattr(plugin, "plugin_kind", None) == kind):
                    raise TypeError(f"{plugin!r} is not a subclass of {base}")
                if kind in KINDS:
                    options_of(plugin)  # fails now if its annotations cannot be read
                found.append((kind, plugin))
    return found


def configure(plugins: Sequence[Any], values: Mapping[str, Any]) -> list[Any]:
    """An instance of each class, or a copy of each instance, with its own options among the values.

    `plugin.option` settles a name that two of them share.
    """
    declared = {
        f"{plugin.name}.{name}": option for plugin in plugins for name, option in options_of(plugin).items()
    }
    chosen = {}
    for name, value in values.items():
        matches = [full for full, option in declared.items() if name in (full, option.name)]
        if not matches:
            owners = ", ".join(plugin.name for plugin in plugins)
            raise unknown(f"option of {owners}:", name, {option.name for option in declared.values()})
        if len(matches) > 1:
            raise StreamcutError(f"option {name!r} is ambiguous; write {' or '.join(matches)}")
        chosen[matches[0]] = value

    def configured(plugin: Any) -> Any:
        options = options_of(plugin)
        given = {} if isinstance(plugin, type) else values_of(plugin)
        given |= {name: chosen[full] for name in options if (full := f"{plugin.name}.{name}") in chosen}
        parsed = {name: options[name].parse(value) for name, value in given.items()}
        return plugin(**parsed) if isinstance(plugin, type) else dataclasses.replace(plugin, **parsed)

    return list(map(configured, plugins))
