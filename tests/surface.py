"""The lines that stand for public names in `released/`.

Only what the user docs and the examples show is pinned there. A name is added once a release documents it.
"""

import inspect
import re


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
        if "__init__" in vars(value):
            yield from parameters(name, value.__init__)
        ours = [base for base in value.__mro__ if base.__module__.startswith("streamcut")]
        for member in {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}:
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
    gone = pinned - found - {re.sub(r"=.*", ")", line) for line in found}
    assert not gone, f"these are documented, and must stay: {sorted(gone)}"
