"""`streamcut mpmetis`: the files of METIS's command for meshes."""

from streamcut._cli.metis_flags import command_line, echo_balance, metis_command
from streamcut._cli.summary import echo


@metis_command("MESH K")
def mpmetis(words: tuple[str, ...]) -> None:
    """Stand in for METIS's mpmetis, and write MESH.epart.K and MESH.npart.K.

    It balances the elements and lowers the copies of shared nodes, or with -gtype=nodal the other way round.
    The other flags are those of gpmetis, but -objtype and -ncommon make no difference.
    """
    given, mesh, k = command_line(words, "mesh", more=("gtype", "ncommon"))
    from streamcut._api import metis

    metrics = metis.mpmetis(mesh, k, given)
    echo(f" Name: {mesh}, #Elements: {metrics['elements']}, #Nodes: {metrics['nodes']}, #Parts: {k}")
    if "connectivity" in metrics:
        echo(f" - Connectivity: {metrics['connectivity']}.")
    echo_balance(metrics)
