"""What the installed plugins say of themselves."""

import inspect
from typing import Any

from streamcut._interface.options import options_of
from streamcut._interface.registry import Registry


def describe_plugins() -> dict[str, list[dict[str, Any]]]:
    """The installed plugins of each kind, as `streamcut plugins --json` prints them."""
    registry = Registry()

    def describe(plugin: Any) -> dict[str, Any]:
        options = () if plugin in registry.formats.values() else options_of(plugin).values()
        return {
            "name": plugin.name,
            "description": inspect.cleandoc(plugin.__doc__ or "").partition("\n")[0],
            "package": registry.packages[plugin],
            "options": [
                {"name": o.name, "expects": o.expects, "default": o.default, "help": o.help} for o in options
            ],
        }

    kinds = sorted({**registry.plugins, "format": registry.formats}.items())
    return {f"{kind}s": [describe(found[name]) for name in sorted(found)] for kind, found in kinds}
