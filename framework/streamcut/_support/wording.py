"""Measures in words, for the terminal and the report alike."""

import glob
import re
from typing import Any

_PART_COLUMNS = {
    "part_sizes": "vertices",
    "part_edges": "edges",
    "part_weights": "weight",
    "part_limits": "limit",
    "part_cuts": "cut",
    "part_boundaries": "boundary",
}
_FOLDED = ("cut_fraction", "moved_fraction", "dropped_fraction", "records", "pass_cuts")
_QUIET_IF_ZERO = ("self_loops", "merged_edges")


def number(value: Any) -> str:
    """A measure's value as it is printed."""
    if isinstance(value, list):
        return " / ".join(map(number, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.5g}"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:,}" if isinstance(value, int) else str(value)


def summary_rows(metrics: dict[str, Any]) -> list[tuple[str, str]]:
    """A name and a value for each measure that is not a list by part."""
    rows = []
    for name, value in metrics.items():
        by_part = isinstance(value, list) and name != "balances"
        if by_part or name in _FOLDED or (name in _QUIET_IF_ZERO and not value):
            continue
        share = f" ({metrics[f'{name}_fraction']:.2%})" if f"{name}_fraction" in _FOLDED else ""
        rows.append((name.replace("_", " "), f"{value:.2f}" if name == "seconds" else number(value) + share))
    return rows


def part_table(metrics: dict[str, Any]) -> list[Any]:
    """A row of headings, and then one for each part. A plugin's `part_*` measures get columns too."""
    names = [name for name in {**_PART_COLUMNS, **metrics} if name.startswith("part_") and name in metrics]
    heads = [_PART_COLUMNS.get(name, name.removeprefix("part_").replace("_", " ")) for name in names]
    return [["part", *heads], *zip(range(metrics["k"]), *(metrics[name] for name in names), strict=False)]


def comparison_table(results: dict[str, dict[str, Any]]) -> list[list[str]]:
    """A row of headings, and then one for each method. A measure that some method lacks is left blank."""
    columns = {
        "cut": ("cut", number),
        "cut_fraction": ("of edges", "{:.2%}".format),
        "balance": ("balance", "{:.3f}".format),
        "edge_balance": ("edge balance", "{:.2f}".format),
        "communication_volume": ("volume", number),
        "connectivity": ("connectivity", number),
        "mmax": ("mmax", number),
        "seconds": ("seconds", "{:.2f}".format),
        "peak_memory": ("memory", lambda size: f"{size >> 20:,} MiB"),
    }
    shown: dict[str, Any] = {
        name: column for name, column in columns.items() if any(name in found for found in results.values())
    }
    rows = (
        [method, *(spell(found[name]) if name in found else "" for name, (_, spell) in shown.items())]
        for method, found in results.items()
    )
    return [["method", *(head for head, _ in shown.values())], *rows]


def file_name(path: str) -> str:
    """The last step of a path, with the one before it if that is only a pattern."""
    *folders, name = re.split(r"[/\\]+", path.rstrip("/\\"))
    return f"{folders[-1]}/{name}" if folders and glob.has_magic(name) else name
