"""The command that draws a state graph."""

from pathlib import Path
from typing import Annotated

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.options import InstanceArguments, JsonFlag, Keywords, create_output_option
from smtstab.cli.streams import print_document
lazy from smtstab.api.graph import require_graph_format
lazy from smtstab.cli.console import print_json
lazy from smtstab.render.dot import require_graphviz
lazy from smtstab.results.data import FORMAT


def run_graph(
    *,
    instance: InstanceArguments,
    files: Annotated[
        list[Path] | None,
        create_output_option("Write .dot or .svg; repeats. By default DOT is printed."),
    ] = None,
    options: Keywords,
    as_json: JsonFlag = False,
) -> int:
    """Draw the state graph of a small instance."""
    for path in files or ():
        if require_graph_format(path) == ".svg":
            require_graphviz()
    graph = instance.open_model(files or (), options).graph(**options)
    # A picture can be refused for its size, so it is written last.
    for path in sorted(files or (), key=require_graph_format):
        graph.export(path)
    if as_json:
        print_json(
            {
                "format": FORMAT,
                "states": graph.states,
                "transitions": [transition._asdict() for transition in graph.transitions],
                "legitimate": None if graph.legitimate is None else sorted(graph.legitimate),
                "bad_states": sorted(graph.bad_states),
            }
        )
    elif files:
        print(graph)
    else:
        print_document(graph.to_dot().rstrip() + "\n")
    return ExitStatus.SUCCESS
