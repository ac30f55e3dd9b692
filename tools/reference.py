"""Print docs/commands.md from the commands' own help and the built-in plugins."""

from collections import defaultdict

import click

from streamcut import describe_plugins
from streamcut._cli import commands

WIDTH = 110
INTRODUCTION = """\
# Commands and plugins

`streamcut COMMAND --help` lists all flags of one command. On this page, a flag that several commands share
is listed once, under [Shared flags](#shared-flags). `make reference` generates the page."""

Flag = tuple[str, str]  # how it is written, and its help


def main() -> None:
    print(INTRODUCTION)
    print_commands()
    for kind, plugins in describe_plugins().items():
        built_in = [plugin for plugin in plugins if plugin["package"] == "streamcut"]
        print(f"\n## {kind.capitalize()}\n")
        if kind == "formats":
            names = ", ".join(f"`{plugin['name']}`" for plugin in built_in)
            print(f"[Input formats](formats.md#formats) describes these: {names}.")
        else:
            print_plugins(built_in)


def print_commands() -> None:
    """Print each command with the flags that it alone has, and then the flags that commands share."""
    root = click.Context(commands, info_name="streamcut")
    contexts = {name: click.Context(command, root, name) for name, command in commands.commands.items()}
    groups = group_flags(contexts)
    for name, context in contexts.items():
        page = click.HelpFormatter(width=WIDTH)
        context.command.format_usage(context, page)
        context.command.format_help_text(context, page)
        if own := groups.pop((name,), None):
            with page.section("Options"):
                page.write_dl(own)
        print(f"\n## streamcut {name}\n\n```text\n{page.getvalue()}```")

    page = click.HelpFormatter(width=WIDTH)
    for names in sorted(groups, key=len, reverse=True):
        with page.section(", ".join(names)):
            page.write_dl(groups[names])
    print(f"\n## Shared flags\n\n```text\n{page.getvalue()}```")


def group_flags(contexts: dict[str, click.Context]) -> dict[tuple[str, ...], list[Flag]]:
    """The flags, by the names of the commands that have them with the same help."""
    users = defaultdict(list)
    for name, context in contexts.items():
        for parameter in context.command.params:
            if isinstance(parameter, click.Option) and (flag := parameter.get_help_record(context)):
                users[flag].append(name)
    groups = defaultdict(list)
    for flag, names in users.items():
        groups[tuple(names)].append(flag)
    return dict(groups)


def print_plugins(plugins: list[dict]) -> None:
    """List plugins with their options. An option that several share is described for the first."""
    if any(plugin["options"] for plugin in plugins):
        print("Give an option as `--set OPTION=VALUE`.\n")
    described_for: dict[str, str] = {}
    for plugin in plugins:
        print(f"- `{plugin['name']}`: {plugin['description']}")
        repeated = defaultdict(list)
        for option in plugin["options"]:
            text = describe_option(option)
            first = described_for.setdefault(text, plugin["name"])
            if first == plugin["name"]:
                print(f"  - {text}")
            else:
                repeated[first].append(f"`{option['name']}`")
        for first, names in repeated.items():
            print(f"  - {', '.join(names)}: as for `{first}`")


def describe_option(option: dict) -> str:
    default = "" if option["default"] is None else f"; default {option['default']}"
    return f"`{option['name']}`: {option['help']} ({option['expects']}{default})"


if __name__ == "__main__":
    main()
