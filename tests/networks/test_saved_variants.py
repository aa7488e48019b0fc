"""A weighted graph file is read correctly or refused, however it was saved."""

import random
from collections import Counter

import networkx as nx

from smtstab.language.errors import ModelError
from smtstab.networks.files import read_graph
from tests.networks.graph_samples import get_named_weights
from tests.seeds import is_sample, tiers

NAME_SETS = [
    ["0", "1", "2", "3", "4", "5"],
    ["1", "2", "3", "4", "5", "6"],
    ["a", "b", "c", "d", "e", "p"],
    ["10", "20", "100", "250", "500", "999"],
    ["Zürich", "St Gallen", "Genève", "Bern", "Room 1", "Åre"],
]
TITLES = [
    "Roads",
    "Roads 2024",
    "Table 1",
    "Map 1 2024",
    "Roads of the north, in km",
    "Stand: 1.2.24",
]
HEADERS = [
    ["source", "target", "weight"],
    ["From", "To", "Cost"],
    ["Von", "Nach", "Gewicht"],
    ["0", "1", "2"],
    None,
]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def generate_edges(rng, names):
    """Return a connected graph on all of `names`, as (source, target, weight) triples."""
    order = rng.sample(names, len(names))
    pairs = {frozenset((name, rng.choice(order[:k]))) for k, name in enumerate(order) if k}
    pairs |= {frozenset(rng.sample(names, 2)) for _ in range(rng.randrange(3))}
    weights = rng.choice([range(1, 10), range(1, 2000), range(1000, 9000, 1000), (5, 10**6, 1000)])
    edges = [(*rng.sample(pair, 2), rng.choice(weights)) for pair in sorted(map(sorted, pairs))]
    return rng.sample(edges, len(edges))


def choose_number_format(rng, is_table):
    """Return a function that formats a weight as one locale and cell format does."""
    mark = rng.choice(".,")
    group = rng.choice(["", "", "," if mark == "." else ".", "\xa0", "'"])
    if not is_table and group == ".":  # In these formats, `1.000` is 1 by definition.
        group = ""
    decimals = rng.choice([0, 0, 1, 2, 3])
    return lambda weight: f"{weight:,.{decimals}f}".translate({ord(","): group, ord("."): mark})


def write_table(rng, edges):
    separator, header = rng.choice(",;\t| "), rng.choice(HEADERS)
    rows = [header, *edges] if header else edges
    if rng.random() < 0.3:
        rows = [*rows]
        rows.insert(rng.randrange(len(rows) + 1), ["", "", ""])
    quotes_weights = rng.random() < 0.8

    def quote(cell, is_weight):
        return f'"{cell}"' if separator in cell and (quotes_weights or not is_weight) else cell

    return [separator.join(quote(x, k == 2) for k, x in enumerate(row)) for row in rows]


def write_lines(rng, suffix, names, edges):
    number = {name: k for k, name in enumerate(names, 1)}
    numbered = [f"{number[p]} {number[q]} {weight}" for p, q, weight in edges]
    match suffix:
        case "csv":
            return write_table(rng, edges)
        case "edges":
            return [f'"{p}" "{q}" {{\'weight\': {weight}}}' for p, q, weight in edges]
        case "dot":
            return ["graph {", *(f'"{p}" -- "{q}" [weight="{w}"]' for p, q, w in edges), "}"]
        case "graphml":
            graph = nx.Graph()
            graph.add_weighted_edges_from(edges)
            return list(nx.generate_graphml(graph))
        case "gml":
            nodes = [f'node [ id {k} label "{name}" ]' for name, k in number.items()]
            links = [
                f"edge [ source {number[p]} target {number[q]} weight {w} ]" for p, q, w in edges
            ]
            return ["graph [", *nodes, *links, "]"]
        case "net":
            vertices = [f'{k} "{name}"' for name, k in number.items()]
            return [f"*Vertices {len(names)}", *vertices, "*Edges", *numbered]
        case "mtx":
            banner = "%%MatrixMarket matrix coordinate real general"
            return [banner, f"{len(names)} {len(names)} {len(edges)}", *numbered]
    return [f"p edge {len(names)} {len(edges)}", *(f"e {line}" for line in numbered)]


@tiers(1000, 10_000)
def test_no_weighted_file_is_misread(seeds, tmp_path):
    outcomes = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        suffix = rng.choice([*["csv"] * 7, "edges", "dot", "graphml", "gml", "net", "mtx", "col"])
        names = NAME_SETS[1] if suffix in ("mtx", "col") else rng.choice(NAME_SETS)
        names = names[: rng.randrange(2, 7)]
        edges = generate_edges(rng, names)
        format_weight = choose_number_format(rng, is_table=suffix in ("csv", "col"))
        lines = write_lines(rng, suffix, names, [(p, q, format_weight(w)) for p, q, w in edges])
        for _ in range(rng.choice([0, 0, 1, 3])):
            lines.insert(rng.randrange(len(lines) + 1), rng.choice(["", " "]))
        if rng.random() < 0.25:
            lines.insert(0, rng.choice(TITLES))
        newline = rng.choice(["\n", "\r\n", "\r"])
        text = newline.join(lines) + rng.choice([newline, ""])
        path = tmp_path / f"g.{rng.choice([suffix, 'txt'])}"
        path.write_bytes(text.encode(rng.choice(ENCODINGS)))
        try:
            topology = read_graph(path)
        except ModelError:
            outcomes[suffix, "refused"] += 1
            continue
        expected = {frozenset((p, q)): weight for p, q, weight in edges}
        if topology.weight_error:  # A model that reads no weights still gets the right edges.
            expected = dict.fromkeys(expected)
        assert get_named_weights(topology) == expected, (seed, text)
        outcomes[suffix, "refused" if topology.weight_error else "read"] += 1
    if not is_sample(seeds):
        assert len([key for key in outcomes if key[1] == "read"]) == 8
        assert outcomes["csv", "read"] > outcomes["csv", "refused"]
