"""The meshes that meshio writes."""

import gzip
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.spatial import Delaunay

import streamcut
from reading import incidences_of, read, write
from streamcut import StreamcutError

pytestmark = pytest.mark.usefixtures("in_empty_folder")

POINTS = np.random.default_rng(0).random((40, 3))
TETRAHEDRA, HULL = (shape := Delaunay(POINTS)).simplices, shape.convex_hull
MESH = meshio.Mesh(POINTS, [("triangle", HULL), ("tetra", TETRAHEDRA)])
ABAQUS = """*Heading
** a comment
*Node, nset=all
10, 0., 0.
30, 1., 0.
20, 0., 1.
** another
45, 1., 1.
*Element, type=CPS3
1001, 10, 30, 20
*ELEMENT, TYPE=CPS3, ELSET=top
7, 30, 45,
20
*Element output
"""


def incidences(first):
    cells = enumerate(TETRAHEDRA, first + len(HULL))
    return {(str(cell), str(node + first)) for cell, nodes in cells for node in nodes}


@pytest.mark.parametrize(
    ("name", "options", "first"),
    [
        ("g.msh", {"file_format": "gmsh22", "binary": False}, 1),
        ("g.msh", {"file_format": "gmsh22", "binary": True}, 1),
        ("g.vtk", {"binary": False}, 0),
        ("g.vtk", {"binary": True}, 0),
        ("g.vtu", {}, 0),
        ("g.inp", {}, 1),
        ("g.mesh", {}, 1),
    ],
)
def test_a_mesh_is_its_cells_of_the_highest_dimension(name, options, first, caplog):
    meshio.write(name, MESH, **options)
    write("packed", gzip.compress(Path(name).read_bytes()))
    assert (
        incidences_of(name)
        == incidences_of("packed")
        == incidences_of(name, format="mesh")
        == incidences(first)
    )
    assert f"passing over {len(HULL)} cells" in caplog.text
    with pytest.raises(StreamcutError):
        read(write(name, Path(name).read_bytes()[:-900]))


@pytest.mark.parametrize("binary", [True, False])
def test_gmsh_4(binary):
    meshio.write("g.msh", meshio.Mesh(POINTS, [("tetra", TETRAHEDRA)]), "gmsh", binary=binary)
    assert incidences_of("g.msh") == {
        (str(c), str(n + 1)) for c, nodes in enumerate(TETRAHEDRA, 1) for n in nodes
    }


@pytest.mark.parametrize("name", ["g.off", "g.ply", "g.obj"])
def test_a_surface(name):
    meshio.write(name, meshio.Mesh(POINTS, [("triangle", HULL)]))
    assert incidences_of(name) == incidences_of(HULL, format="mesh")


def test_a_mesh_in_memory_gets_the_parts_of_its_table():
    assert incidences_of(MESH) == incidences(0)
    parts = streamcut.partition(MESH, 4).to_array("row")
    assert (parts[: len(HULL)] == -1).all()
    assert (
        parts[len(HULL) :].tolist()
        == streamcut.partition(TETRAHEDRA, 4, format="mesh").to_array("row").tolist()
    )


def test_abaqus_keeps_its_labels():
    assert incidences_of(write("g", ABAQUS)) == {
        *(("1001", n) for n in ("10", "30", "20")),
        *(("7", n) for n in ("30", "45", "20")),
    }
    with pytest.raises(StreamcutError, match="several parts"):
        read(write("g", 2 * ABAQUS))


def test_without_the_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(StreamcutError, match=r"install streamcut\[mesh\]"):
        read(write("g", ABAQUS))
