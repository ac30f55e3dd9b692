"""Print the list that `streamcut._support.signatures` reads, from the kernels that runs call."""

import logging
import tempfile
from collections import Counter
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from numba import types

import streamcut
from streamcut._support import kernel_cache

EXAMPLE = Path(__file__).resolve().parents[1] / "examples/towns.csv"


class Recorder:
    """Spells the signature of each kernel that Numba is asked for from now on."""

    def __init__(self) -> None:
        self.lines, self.names, self._uses = dict[str, None](), dict[str, str](), Counter[str]()
        folder_of_kernel = kernel_cache.folder_of_kernel

        def record(kernel: Any, arguments: Any) -> Any:
            function = kernel.py_func
            if function.__module__.startswith(("streamcut.", "streamcut_plugins.")):
                words = [f"{function.__module__}:{function.__qualname__}", *map(self._word, arguments)]
                self.lines.update({} if "?" in " ".join(words) else {" ".join(words): None})
            return folder_of_kernel(kernel, arguments)

        kernel_cache.folder_of_kernel = record

    def _word(self, type: Any) -> str:
        """A type's spelling, or "?" if only a kernel can pass it."""
        if isinstance(type, types.Array):
            notes = [type.layout] * (type.layout != "C") + ["readonly"] * (not type.mutable)
            return f"{self._word(type.dtype)}[{','.join([str(type.ndim), *notes])}]"
        if isinstance(type, types.FunctionType):
            return self._named("function", [type.signature.return_type, *type.signature.args])
        if isinstance(type, types.BaseTuple):
            kind = getattr(type, "instance_class", None)
            return self._named(f"{kind.__module__}:{kind.__qualname__}" if kind else "tuple", list(type))
        name = "boolean" if type == types.boolean else str(type)
        return name if getattr(types, name, None) == type else "?"

    def _named(self, kind: str, members: list[Any]) -> str:
        if "?" in (definition := " ".join([kind, *map(self._word, members)])):
            return "?"
        if definition not in self.names:
            self._uses[stem := kind.rpartition(":")[2].strip("_")] += 1
            self.names[definition] = f"{stem}{self._uses[stem]}"
        return self.names[definition]


def run_as_usual(options: dict[str, int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        streamcut.partition(EXAMPLE, 4, options=options, output=f"{folder}/parts.csv")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    recorder, ends = Recorder(), [0]
    for run in (
        partial(run_as_usual, {}),
        partial(run_as_usual, {"sketch_edges": 50}),
        partial(streamcut.compile_kernels, str),
    ):
        run()
        ends.append(len(recorder.lines))
    in_memory, streamed, others = (list(recorder.lines)[start:stop][::-1] for start, stop in pairwise(ends))
    definitions = [f"{name} = {text}" for text, name in recorder.names.items()]
    print("\n\n".join(map("\n".join, (definitions, in_memory + streamed, others))))
