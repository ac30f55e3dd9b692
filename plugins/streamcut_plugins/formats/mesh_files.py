"""The meshes of Gmsh, VTK, Abaqus and others, which meshio reads into memory."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from streamcut.plugin import Batch, Format, InputFile, Reader, ReadOptions, Span, StreamcutError

# How the files begin that the library would not know by their suffix, or that may have none.
_STARTS = {
    "$MeshFormat": "gmsh",
    "$Comments": "gmsh",
    "# vtk": "vtk",
    "<": "vtu",
    "*": "abaqus",
    "OFF": "off",
    "ply": "ply",
    "MeshV": "medit",
}
_BATCH_CELLS = 1 << 16


class Meshio(Format):
    """Any other mesh that meshio reads, such as OFF, PLY, STL or Medit's."""

    name, signature = "meshio", r"OFF\s*\n|ply\s+format |MeshVersionFormatted"
    suffixes: ClassVar[tuple[str, ...]] = (".off", ".ply", ".obj", ".stl", ".su2", ".bdf", ".nas")

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        cls(file)  # refuses flags for columns
        format = next((name for start, name in _STARTS.items() if file.start().startswith(start)), None)
        with file.open() as stream:
            data = stream.read()
        if format != "abaqus":
            return _Cells(file.name, _loaded(file, data, format), first=int(format in ("gmsh", "medit")))
        # The library takes a comment for the end of a section, and a request for output for a section.
        data = re.sub(rb"(?im)^\*\*.*\n|^\*(node|element) +\w.*\n", b"", b"".join(file.pieces()))
        return _Cells(file.name, mesh := _loaded(file, data, format), _abaqus_labels(file.name, data, mesh))

    @classmethod
    def from_object(cls, graph: Any, options: ReadOptions) -> Reader | None:
        is_mesh = any(kind.__module__ == "meshio._mesh" for kind in type(graph).__mro__)
        return _Cells("the mesh", graph) if is_mesh else None


class Gmsh(Meshio):
    """Gmsh's mesh."""

    name, signature, suffixes = "gmsh", r"(?s)(\$Comments.*?)?\$MeshFormat", (".msh",)


class Vtk(Meshio):
    """VTK's unstructured grid, in the legacy format or in XML."""

    name, signature, suffixes = "vtk", r"# vtk DataFile|(?s:<.*)?<VTKFile", (".vtk", ".vtu")


class Abaqus(Meshio):
    """Abaqus's input file."""

    name, signature, suffixes = "abaqus", r"(?i)(\*\*.*\s+)*\*(heading|node|part|preprint)\b", (".inp",)


def _loaded(file: InputFile, data: bytes, format: str | None) -> Any:
    try:
        import meshio
    except ImportError:
        raise StreamcutError(f"{file.name} is a mesh; to read it, install streamcut[mesh]") from None
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"mesh{file.suffix}")).write_bytes(data)
        try:
            # The library prints what goes wrong, and then ends the process.
            with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
                return meshio.read(path, format)
        except (Exception, SystemExit) as error:
            cause = " ".join((said.getvalue() or repr(error)).replace(str(path), file.name).split())[:300]
            raise StreamcutError(f"{file.name}: meshio cannot read the mesh ({cause})") from None


def _abaqus_labels(name: str, data: bytes, mesh: Any) -> tuple[np.ndarray, np.ndarray]:
    """The labels of the elements and of the nodes, which the library drops."""
    nodes, elements = (
        re.findall(rb"(?im)^\*%b *(?:,.*)?\r?\n([^*]*)" % key, data) for key in (b"node", b"element")
    )
    if len(nodes) != 1 or len(elements) != len(mesh.cells) or re.search(rb"(?im)^\*include", data):
        raise StreamcutError(f"{name}: the mesh is in several parts or files; save it with one *NODE section")
    words = (section.replace(b",", b" ").split() for section in elements)
    cells = [run[:: block.data.shape[-1] + 1] for run, block in zip(words, mesh.cells, strict=True)]
    points = re.findall(rb"(?m)^\s*(\d+)", nodes[0])
    return np.array(list(chain(*cells)), np.int64), np.array(points, np.int64)


class _Cells(Reader):
    """Reads the cells of the highest dimension. Lower ones only mark boundaries."""

    bipartite = True

    def __init__(self, origin: str, mesh: Any, labels: Any = None, first: int = 0) -> None:
        """Without `labels`, all cells and all nodes are numbered from `first`, in the mesh's order."""
        super().__init__(origin)
        counts = list(map(len, mesh.cells))
        cell_ids, self._node_ids = labels or (np.arange(n) + first for n in (sum(counts), len(mesh.points)))
        if not (top := max((block.dim for block in mesh.cells if len(block)), default=0)):
            raise StreamcutError(f"{origin}: the mesh has no elements")
        blocks = zip(np.split(cell_ids, np.cumsum(counts)), mesh.cells, strict=False)
        self._blocks = [(ids, block.data) for ids, block in blocks if block.dim == top]
        self.cells = sum(len(ids) for ids, _ in self._blocks)
        if others := len(cell_ids) - self.cells:
            self.notices.append(f"passing over {others:,} cells of fewer than {top} dimensions")

    def batches(self, span: Span = None, threads: int = 1) -> Iterator[Batch]:
        for ids, cells in self._blocks:
            for first in range(0, len(ids), _BATCH_CELLS):
                named, run = ids[first : first + _BATCH_CELLS], cells[first : first + _BATCH_CELLS]
                if isinstance(run, np.ndarray):
                    sizes, nodes = run.shape[1], run.ravel()
                else:  # polyhedra are lists of faces
                    run = [np.concatenate(faces) for faces in run]
                    sizes, nodes = list(map(len, run)), np.concatenate(run)
                if not 0 <= nodes.min() <= nodes.max() < len(self._node_ids):
                    raise StreamcutError(f"{self.origin}: an element has a node that the mesh has not")
                yield Batch(np.repeat(named, sizes), self._node_ids[nodes.astype(np.int64)], vertices=named)
