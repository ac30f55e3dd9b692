"""`streamcut plugins`."""

import inspect
import json
from typing import Any

import click

from streamcut._cli import flags
from streamcut._cli.summary import echo


@click.command()
@flags.as_json
def plugins(as_json: bool) -> None:
    """List the installed assignments, formats, objectives and orderings, with their options."""
    described = describe_plugins()
    if as_json:
        echo(json.dumps(described))
        return
    for kind, found in described.items():
        echo(f"{kind}:")
        for plugin in found:
            origin = "" if plugin["package"] == "streamcut" else f" [{plugin['package']}]"
            echo(f"  {plugin['name']:<22} {plugin['description']}{origin}")
            for option in plugin["options"]:
                default = "" if option["default"] is None else f"; default {option['default']}"
                echo(f"      {option['name']:<18} {option['help']} ({option['expects']}{default})")


def describe_plugins() -> dict[str, list[dict[str, Any]]]:
    """The installed plugins of each kind, as `--json` prints them."""
    from streamcut._interface.options import options_of
    from streamcut._interface.registry import Registry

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
