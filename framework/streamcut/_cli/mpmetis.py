"""`streamcut mpmetis`: the files of METIS's command for meshes."""

from typing import Any

from streamcut._cli.metis_flags import arguments_for, command_line, echo_balance, metis_command, write_parts
from streamcut._cli.partition import check_writable
from streamcut._cli.summary import echo
from streamcut._support.errors import unknown

_GRAPH_TYPES = ("dual", "nodal")


@metis_command("MESH K")
def mpmetis(words: tuple[str, ...]) -> None:
    """Stand in for METIS's mpmetis, and write MESH.epart.K and MESH.npart.K.

    It balances the elements and lowers the copies of shared nodes, or with -gtype=nodal the other way round.
    The other flags are those of gpmetis, but -objtype and -ncommon make no difference.
    """
    given, mesh, k = command_line(words, "mesh", more=("gtype", "ncommon"))
    if (kind := given.get("gtype", "dual")) not in _GRAPH_TYPES:
        raise unknown("-gtype", kind, _GRAPH_TYPES)
    outputs = [] if "nooutput" in given else [f"{mesh}.epart.{k}", f"{mesh}.npart.{k}"]
    for output in outputs:
        check_writable(output, (mesh, given.get("tpwgts")))

    from streamcut._api import functions

    arguments = arguments_for(given, mesh, "mesh", k)
    arguments["objective"] = None
    if kind == "dual":
        result, sides = functions.partition(mesh, k, **arguments), ["row", "column"]
    else:
        arguments.update(format=None, bipartite=True, assignment="sketch")
        result, sides = functions.partition(_by_node(mesh), k, **arguments), ["column", "row"]
    # METIS names both from 1, and other meshes may from 0.
    elements, nodes = (parts[int(parts[0] < 0) :] for parts in map(result.to_array, sides))
    for output, parts in zip(outputs, (elements, nodes), strict=False):
        write_parts(output, parts)
    echo(f" Name: {mesh}, #Elements: {len(elements)}, #Nodes: {len(nodes)}, #Parts: {k}")
    if "connectivity" in result.metrics:
        echo(f" - Connectivity: {result.metrics['connectivity']}.")
    echo_balance(result.metrics)


def _by_node(mesh: str) -> dict[str, Any]:
    """A mesh's nonzeros, with the nodes as rows and the elements as columns."""
    import numpy as np

    from streamcut._input.opening import open_input
    from streamcut._input.reader import ReadOptions

    batches = [batch[:2] for batch in open_input(mesh, ReadOptions(format="mesh")).batches()]
    elements, nodes = map(np.concatenate, zip(*batches, strict=True))
    return {"source": nodes, "target": elements}
