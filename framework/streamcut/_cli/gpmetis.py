"""`streamcut gpmetis`: the files and the result line of METIS's command for graphs."""

from streamcut._cli.metis_flags import command_line, echo_balance, metis_command
from streamcut._cli.summary import echo


@metis_command("GRAPH K")
def gpmetis(words: tuple[str, ...]) -> None:
    """Stand in for METIS's gpmetis, and write GRAPH.part.K.

    -ufactor, -ubvec, -tpwgts, -objtype, -contig, -seed and -nooutput mean what they do there. Its tuning
    flags are accepted with a notice, and -minconn is refused.
    """
    given, graph, k = command_line(words, "graph")
    from streamcut._api import metis

    metrics = metis.gpmetis(graph, k, given)
    echo(f" Name: {graph}, #Vertices: {metrics['vertices']}, #Edges: {metrics['edges']}, #Parts: {k}")
    echo(f" - Edgecut: {metrics['cut']}, communication volume: {metrics['communication_volume']}.")
    echo_balance(metrics)
