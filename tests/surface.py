"""The lines that stand for public names in `released/`."""

import inspect
import re

import streamcut
import streamcut.plugin

# Users are handed these, and never make one.
GIVEN = (streamcut.Partition, streamcut.EdgePartition, streamcut.plugin.Job)


def parameters(name, function):
    """A line for each, so that a new one changes no old line."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        if parameter.name not in ("self", "cls"):
            yield f"{name}({place}: {parameter.replace(annotation=parameter.empty)})"


def described(name, value):
    yield name
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value):
        yield from parameters(name, value)
    elif inspect.isclass(value) and value.__module__.startswith("streamcut"):
        yield from (
            f"{name}[{place}] is {field}" for place, field in enumerate(getattr(value, "_fields", ()))
        )
        if "__init__" in vars(value) and value not in GIVEN:
            yield from parameters(name, value.__init__)
        for member in {*vars(value), *inspect.get_annotations(value)}:
            if not member.startswith("_"):
                yield from described(f"{name}.{member}", getattr(value, member, None))


def names_in(*modules):
    for module in modules:
        for name in module.__all__:
            yield from described(f"{module.__name__}.{name}", getattr(module, name))


def assert_pinned(found, path):
    # Where `**arguments` stands means nothing to a caller.
    pinned, found = (
        {re.sub(r"\d+: \*\*", "**", line) for line in lines}
        for lines in (path.read_text().splitlines(), found)
    )
    # A parameter may gain a default.
    assert not pinned - found - {re.sub(r"=.*", ")", line) for line in found}, (
        "these were released, and must stay"
    )
    assert not found - pinned, f"make these private, or add them to {path.name} for good"
