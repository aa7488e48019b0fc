"""A whole state graph in DOT, coloured by what is legitimate and by what never recovers."""

from smtstab.model.node_names import NodeNames
from smtstab.render import dot
from smtstab.render.columns import build_columns
from smtstab.render.exhibits import Exhibit, GraphExhibit
from smtstab.render.headings import format_heading, join_parts
from smtstab.render.moves import format_step

_MAX_LABELLED_ARROW_COUNT = 150
_MAX_LABEL_LENGTH = 24


def render_state_graph(graph: GraphExhibit) -> str:
    exhibit = Exhibit(graph.setup)
    get_name, columns = exhibit.get_process_name, build_columns(graph.states, exhibit.node_names)
    legitimate, cycles, lines = graph.legitimate or set(), graph.cycles, []
    for k in range(len(graph.states)):
        is_bad = k in cycles or k in graph.deadlocks
        style = dot.GOOD_NODE if k in legitimate else dot.BAD_NODE if is_bad else None
        border = "peripheries=2" if k in graph.silent else None
        lines.append(
            dot.format_statement(
                f"s{k}", [dot.format_state_tuple(columns, k, get_name)], style, border
            )
        )
    for (source, target, is_step), steps in graph.arrows.items():
        label = []
        if len(graph.arrows) <= _MAX_LABELLED_ARROW_COUNT:
            named_steps = map(exhibit.name_moves, steps)
            texts = [f" {format_step(step, get_name, _MAX_LABEL_LENGTH)}" for step in named_steps]
            label = texts if len(texts) <= 2 else [texts[0], f" and {len(texts) - 1} more"]
        style = None
        if source in cycles and cycles[source] == cycles.get(target):
            style = dot.BAD_EDGE
        elif source in legitimate:
            style = dot.GOOD_EDGE if target in legitimate else dot.ESCAPING_EDGE
        dashed = None if is_step else "style=dashed"
        lines.append(dot.format_statement(f"s{source} -> s{target}", label, style, dashed))
    return dot.format_digraph(
        [format_heading(graph.setup, graph.schedule), _format_legend(graph)], lines
    )


def _format_legend(graph: GraphExhibit) -> str:
    """Return the legend, limited to the marks that occur in `graph`."""
    legitimate = graph.legitimate or set()
    used = {
        "green: legitimate": legitimate,
        "red: a bad cycle or deadlock": graph.cycles or graph.deadlocks,
        "orange: breaks closure": any(
            s in legitimate and t not in legitimate for s, t, _ in graph.arrows
        ),
        "double border: no process is enabled": graph.silent,
        "dashed: the environment": not all(is_step for *_, is_step in graph.arrows),
    }
    variables = map(NodeNames(graph.instance).name_cell_text, graph.states[0])
    shape = f"{len(graph.states)} states ({', '.join(variables)})"
    return join_parts(shape, *filter(used.get, used))
