"""`streamcut gpmetis`: the files and the result line of METIS's command for graphs."""

from streamcut._cli.metis_flags import arguments_for, command_line, echo_balance, metis_command, write_parts
from streamcut._cli.partition import check_writable
from streamcut._cli.summary import echo


@metis_command("GRAPH K")
def gpmetis(words: tuple[str, ...]) -> None:
    """Stand in for METIS's gpmetis, and write GRAPH.part.K.

    -ufactor, -ubvec, -tpwgts, -objtype, -contig, -seed and -nooutput mean what they do there. Its tuning
    flags are accepted with a notice, and -minconn is refused.
    """
    given, graph, k = command_line(words, "graph")
    output = None if "nooutput" in given else f"{graph}.part.{k}"
    check_writable(output, (graph, given.get("tpwgts")))

    from streamcut._api import functions

    result = functions.partition(graph, k, **arguments_for(given, graph, "metis", k))
    if output is not None:
        write_parts(output, result.parts)
    metrics = result.metrics
    echo(f" Name: {graph}, #Vertices: {metrics['vertices']}, #Edges: {metrics['edges']}, #Parts: {k}")
    echo(f" - Edgecut: {metrics['cut']}, communication volume: {metrics['communication_volume']}.")
    echo_balance(metrics)
