"""The built-in file formats."""

from streamcut.plugin import Format, hookimpl
from streamcut_plugins.formats import (
    columnar,
    edge_lists,
    entries,
    gml,
    json_tables,
    lists,
    matrix,
    mesh,
    mesh_files,
    metis,
    xml_graphs,
)


@hookimpl
def streamcut_formats() -> list[type[Format]]:
    return [
        *(columnar.Parquet, columnar.Arrow, columnar.Npy, columnar.Npz),
        *(edge_lists.EdgeList, edge_lists.Csv, edge_lists.Tsv, edge_lists.Konect),
        *(json_tables.Json, json_tables.JsonLines, xml_graphs.GraphML, xml_graphs.Gexf, gml.Gml),
        *(lists.AdjacencyList, lists.MultilineList, lists.Lgl, lists.Libsvm),
        *(metis.Metis, metis.HMetis, metis.Lad, entries.MatrixMarket, entries.Dimacs, entries.Pajek),
        *(matrix.Matrix, mesh.Mesh, mesh_files.Gmsh, mesh_files.Vtk, mesh_files.Abaqus, mesh_files.Meshio),
    ]
