"""A folder from which a killed run goes on. docs/output.md describes its files."""

import contextlib
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from streamcut._driver import Executor, Graph, Plan, label_of, new_graph
from streamcut._graph.block import Block
from streamcut._graph.state import State, save_arrays
from streamcut._support.errors import StreamcutError, log
from streamcut._support.portable import locked
from streamcut._support.storage import LOCAL

FORMAT_VERSION = 1
# This changes whenever a stage keeps its name, but could not go on from an earlier release's state.
_STATE_VERSION = "4"

# The run as it was once the input had been sorted, and as it was after the last finished pass.
_LOADED, _LATEST = "loaded.npz", "latest.npz"
_HEADER = "checkpoint.json"


class Checkpoint:
    """Saves an executor's state and graphs in a folder, and restores them."""

    def __init__(self, folder: Path, fingerprint: dict[str, str], plan: Plan) -> None:
        self._folder, self._fingerprint = folder, fingerprint
        self._plan = [_STATE_VERSION, *map(label_of, plan)]
        self._saved: dict[str, tuple[Graph, str]] = {}

    @classmethod
    @contextlib.contextmanager
    def open(
        cls, path: str | os.PathLike[str], fingerprint: dict[str, str], plan: Plan
    ) -> Iterator["Checkpoint"]:
        """Make the folder if need be, and lock it against other runs."""
        with contextlib.ExitStack() as held:
            try:
                Path(path).mkdir(parents=True, exist_ok=True)
                held.enter_context(locked(Path(path)))
            except BlockingIOError:
                raise StreamcutError(f"the checkpoint {os.fspath(path)} is in use by another run") from None
            except OSError as error:
                raise StreamcutError(
                    f"cannot use {os.fspath(path)} for a checkpoint: {error.strerror}"
                ) from None
            yield cls(Path(path), fingerprint, plan)

    def restore(self, executor: Executor) -> int | None:
        """Load the latest save that suits the plan. Returns the stages done, or None if there is none."""
        for name in (_LATEST, _LOADED):
            if not (self._folder / name).exists():
                continue
            try:
                with np.load(self._folder / name, allow_pickle=False) as saved:
                    header = json.loads(saved[_HEADER].item())
                    self._refuse_strange(header)
                    if header["done"] and header["plan"] != self._plan:
                        log.warning(
                            "the checkpoint is from a release with other stages, so only its input is used"
                        )
                        continue
                    executor.state = State({key: saved[key] for key in saved.files if key != _HEADER})
                for graph, file in header["graphs"].items():
                    executor.graphs[graph] = self._read_graph(executor, graph, Path(file).name)
            except StreamcutError:
                raise
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
                raise StreamcutError(
                    f"the checkpoint {self._folder} is damaged ({error}); remove it"
                ) from None
            log.info(
                "resuming from %s after stage %d of %d", self._folder, header["done"], len(self._plan) - 1
            )
            return header["done"]
        return None

    def save(self, executor: Executor, done: int) -> None:
        """Save the run after so many stages. Graphs go first, so that the state never names a missing one."""
        for name, graph in executor.graphs.items():
            if name not in self._saved or self._saved[name][0] is not graph:
                self._saved[name] = graph, self._write_graph(graph, f"graph-{done}.blocks")
        graphs = {name: file for name, (_, file) in self._saved.items()}
        header = {
            "format": FORMAT_VERSION,
            "fingerprint": self._fingerprint,
            "plan": self._plan,
            "done": done,
            "graphs": graphs,
        }
        with LOCAL.create(str(self._folder / (_LATEST if done else _LOADED))) as file:
            save_arrays(file, {**executor.state, _HEADER: np.array(json.dumps(header))})
        for path in self._folder.glob("graph-*.blocks"):
            if path.name not in (*graphs.values(), "graph-0.blocks"):
                path.unlink()

    def _refuse_strange(self, header: dict[str, Any]) -> None:
        """Raise StreamcutError for a checkpoint of a newer format, or of another run."""
        if header["format"] > FORMAT_VERSION:
            raise StreamcutError(f"the checkpoint {self._folder} was written by a newer streamcut")
        saved, given = header["fingerprint"], self._fingerprint
        if differing := sorted(name for name in {*saved, *given} if saved.get(name) != given.get(name)):
            raise StreamcutError(
                f"the checkpoint {self._folder} was made with other input or options "
                f"({', '.join(differing)}); remove it, or name another folder"
            )

    def _write_graph(self, graph: Graph, name: str) -> str:
        with LOCAL.create(str(self._folder / name)) as file:
            for block in graph:
                for array in block:
                    np.save(file, array, allow_pickle=False)
        return name

    def _read_graph(self, executor: Executor, name: str, file_name: str) -> Graph:
        """Load a graph's blocks, and check each against the state."""
        graph = new_graph(executor.resources, executor.state.vertices())
        vertices, read = executor.state.vertices(name), 0
        with open(self._folder / file_name, "rb") as file:
            while read < vertices:
                start, *arrays = (np.load(file, allow_pickle=False) for _ in Block._fields)
                block = Block(int(start), *arrays)
                if block.start != read or not _is_sound(block, executor.state.degrees(name)):
                    raise ValueError(f"{file_name} does not hold the graph")
                graph.add(block)
                read += len(block.vertices)
        self._saved[name] = graph, file_name
        return graph


def _is_sound(block: Block, degrees: np.ndarray) -> bool:
    """Whether a stored block agrees with the degrees. Kernels trust it, and its file has no checksum."""
    in_range = all(
        ends.min(initial=0) >= 0 and ends.max(initial=0) < len(degrees)
        for ends in (block.vertices, block.neighbours)
    )
    spans = block.offsets[0] == 0 and block.offsets[-1] == len(block.neighbours)
    return in_range and spans and np.array_equal(np.diff(block.offsets), degrees[block.vertices])
