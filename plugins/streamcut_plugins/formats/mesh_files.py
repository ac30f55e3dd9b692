"""The meshes of Gmsh, VTK, Abaqus and others, which meshio reads into memory."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamcut.plugin import Batch, Format, InputFile, Reader, ReadOptions, Span, StreamcutError

_BATCH_CELLS = 1 << 16


class _Cells(Reader):
    """Reads the cells of the highest dimension. Lower ones only mark boundaries."""

    bipartite = True

    def __init__(self, origin: str, mesh: Any, cell_ids: np.ndarray, node_ids: np.ndarray) -> None:
        super().__init__(origin)
        top = max((block.dim for block in mesh.cells if len(block)), default=0)
        named = np.split(cell_ids, np.cumsum([len(block) for block in mesh.cells])[:-1])
        self._blocks = [(ids, b.data) for ids, b in zip(named, mesh.cells, strict=False) if b.dim == top]
        self._node_ids, self.cells = node_ids, sum(len(ids) for ids, _ in self._blocks)
        if not top:
            raise StreamcutError(f"{origin}: the mesh has no elements")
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


def _numbered(mesh: Any, first: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells' and the nodes' numbers."""
    return np.arange(sum(map(len, mesh.cells))) + first, np.arange(len(mesh.points)) + first


class Meshio(Format):
    """Any other mesh that meshio knows by its suffix, such as OFF, PLY, STL or Medit's."""

    name, signature = "meshio", r"OFF\s|ply\s+format |MeshVersionFormatted"
    suffixes: tuple[str, ...] = (".off", ".ply", ".obj", ".stl", ".su2", ".bdf", ".nas")  # type: ignore[misc]

    @classmethod
    def open(cls, file: InputFile) -> Reader:
        cls(file)  # refuses flags for columns
        try:
            import meshio
        except ImportError:
            raise StreamcutError(f"{file.name} is a mesh; to read it, install streamcut[mesh]") from None
        with tempfile.TemporaryDirectory() as folder, file.open() as stream:
            with open(path := Path(folder, f"mesh{file.suffix}"), "wb") as copy:
                copy.write(cls.cleaned(stream.read()))
            try:
                # The library prints what goes wrong, and then ends the process.
                with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
                    mesh = meshio.read(path, cls.meshio_format(file))
            except (Exception, SystemExit) as error:
                cause = " ".join((said.getvalue() or repr(error)).replace(str(path), file.name).split())[:300]
                raise StreamcutError(f"{file.name}: meshio cannot read the mesh ({cause})") from None
        return _Cells(file.name, mesh, *cls.ids_in(file, mesh))

    @classmethod
    def from_object(cls, graph: Any, options: ReadOptions) -> Reader | None:
        is_mesh = any(
            kind.__module__.startswith("meshio.") and kind.__name__ == "Mesh" for kind in type(graph).__mro__
        )
        return _Cells("the mesh", graph, *_numbered(graph, 0)) if is_mesh else None

    @staticmethod
    def cleaned(data: bytes) -> bytes:
        return data

    @classmethod
    def meshio_format(cls, file: InputFile) -> str | None:
        return {"OFF": "off", "ply": "ply", "Mes": "medit"}.get(file.start()[:3])

    @classmethod
    def ids_in(cls, file: InputFile, mesh: Any) -> Sequence[np.ndarray]:
        """The ids of the cells and of the nodes, in the order of the file. The library keeps neither."""
        return _numbered(mesh, int(cls.meshio_format(file) in ("gmsh", "medit")))


class Gmsh(Meshio):
    """Gmsh's mesh."""

    name, signature, suffixes = "gmsh", r"(?s)(\$Comments.*?)?\$MeshFormat", ()

    @classmethod
    def meshio_format(cls, file: InputFile) -> str | None:
        return "gmsh"


class Vtk(Meshio):
    """VTK's unstructured grid, in the legacy format or in XML."""

    name, signature, suffixes = "vtk", r"# vtk DataFile|(?s:<.*)?<VTKFile", (".vtk", ".vtu")

    @classmethod
    def meshio_format(cls, file: InputFile) -> str | None:
        return "vtu" if file.start().startswith("<") else "vtk"


class Abaqus(Meshio):
    """Abaqus's input file."""

    name, signature, suffixes = "abaqus", r"(?i)(\*\*.*\s+)*\*(heading|node|part|preprint)\b", (".inp",)

    @classmethod
    def meshio_format(cls, file: InputFile) -> str | None:
        return "abaqus"

    @staticmethod
    def cleaned(data: bytes) -> bytes:
        """The library takes a comment for the end of a section, and any request for output for a section."""
        return re.sub(rb"(?im)^\*\*.*\n|^\*(node|element) +\w.*\n", b"", data)

    @classmethod
    def ids_in(cls, file: InputFile, mesh: Any) -> Sequence[np.ndarray]:
        text = cls.cleaned(b"".join(file.pieces()))
        nodes, elements = (
            re.findall(rb"(?im)^\*%b *(?:,.*)?\r?\n([^*]*)" % word, text) for word in (b"node", b"element")
        )
        if len(nodes) != 1 or len(elements) != len(mesh.cells) or re.search(rb"(?im)^\*include", text):
            raise StreamcutError(
                f"{file.name}: the mesh is in several parts or files; save it with one *NODE section"
            )
        words = (section.replace(b",", b" ").split() for section in elements)
        cells = [
            np.array(row[:: len(row) // len(block)], np.int64)
            for row, block in zip(words, mesh.cells, strict=True)
            if len(block)
        ]
        return np.concatenate([*cells, np.empty(0, np.int64)]), np.array(
            re.findall(rb"(?m)^\s*(\d+)", nodes[0]), np.int64
        )
