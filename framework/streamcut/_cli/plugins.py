"""`streamcut plugins`."""

import json

import click

import streamcut
from streamcut._cli import flags
from streamcut._cli.summary import echo


@click.command()
@flags.as_json
def plugins(as_json: bool) -> None:
    """List the installed plugins of each kind, with their options."""
    described = streamcut.describe_plugins()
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
