"""Imports point one way. Lazy imports, and those for type checking alone, count too."""

import ast
from functools import cache
from importlib.util import resolve_name
from itertools import product
from pathlib import Path

import networkx as nx
import pytest

SOURCE = Path(__file__).parent.parent / "smtstab"
# A package may import those on earlier lines. `smtstab` is the root, with the public names.
LAYERS = """
    aliases version
    language
    exceptions
    networks
    model
    scopes
    claims
    results
    options
    proofs
    replay
    symbolic
    solvers
    regular markov
    firstorder
    rules
    sketches
    engines
    verify
    derive synthesis
    checking
    render
    exporters
    workers
    api
    sweeping
    cli notebook
    smtstab
    __main__
"""
LEVEL = {name: k for k, line in enumerate(LAYERS.splitlines()) for name in line.split()}
SEARCHES = {"engines", "verify", "derive", "synthesis"}
TRUSTED = {
    "aliases", "version", "language", "exceptions", "networks", "model", "scopes", "claims",
    "results", "replay", "symbolic", "solvers", "regular", "markov", "firstorder", "rules",
    "proofs", "sketches",
}  # fmt: skip
"""All that `checking` may import. docs/architecture.md says why each package is trusted."""


@cache
def import_graph(root):
    """An edge leads from each module of the package in this folder to each that it imports."""
    files = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in sorted(root.rglob("*.py"))
    }
    graph = nx.DiGraph()
    for module, path in files.items():
        graph.add_node(module)
        package = ".".join(path.relative_to(root.parent).parent.parts)
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        texts = [node.value for node in nodes if isinstance(node, ast.Constant)]
        for node in nodes:
            targets = imported_by(node, package, files, texts)
            graph.add_edges_from((module, t) for t in targets if t in files and t != module)
    return graph


def imported_by(node, package, modules, texts):
    """`texts` are the constants of the file, from which it may put a module's name together."""
    match node:
        case ast.Import():
            return [alias.name for alias in node.names]
        case ast.ImportFrom():
            base = resolve_name("." * node.level + (node.module or ""), package)
            named = (f"{base}.{alias.name}" for alias in node.names)
            return [name if name in modules else base for name in named]
        case ast.Call(
            func=ast.Name(id="import_module") | ast.Attribute(attr="import_module"), args=[name, *_]
        ):
            parts = name.values if isinstance(name, ast.JoinedStr) else [name]
            choices = [[part.value] if isinstance(part, ast.Constant) else texts for part in parts]
            return ["".join(map(str, chosen)) for chosen in product(*choices)]
    return []


def package_of(module):
    return module.split(".")[:2][-1]


def upward_imports(graph):
    ends = ((a, b, package_of(a), package_of(b)) for a, b in graph.edges)
    return sorted(f"{a} -> {b}" for a, b, p, q in ends if p != q and LEVEL[p] <= LEVEL[q])


def cycles(graph):
    """One cycle from each strongly connected component."""
    parts = (part for part in nx.strongly_connected_components(graph) if len(part) > 1)
    return [" -> ".join(a for a, _ in nx.find_cycle(graph.subgraph(part))) for part in parts]


def find_untrusted_imports(graph):
    """Return each import chain from `checking` to its first module outside `TRUSTED`.

    Importing a module also runs the `__init__` of each package above it, except the lazy root.
    """
    graph = nx.DiGraph(graph)
    graph.add_edges_from([(m, m.rpartition(".")[0]) for m in graph if m.count(".") > 1])
    checkers = {module for module in graph if package_of(module) == "checking"}
    allowed = TRUSTED | {"checking"}
    return sorted(
        " -> ".join(path)
        for path in nx.multi_source_dijkstra_path(graph, checkers).values()
        if allowed >= set(map(package_of, path[:-1])) and package_of(path[-1]) not in allowed
    )


def test_every_package_has_a_layer():
    assert set(map(package_of, import_graph(SOURCE))) <= LEVEL.keys()


def test_a_package_imports_only_lower_ones():
    assert upward_imports(import_graph(SOURCE)) == []


def test_no_module_is_in_an_import_cycle():
    assert cycles(import_graph(SOURCE)) == []


def test_only_the_solver_layer_imports_a_solver():
    importers = {
        path.relative_to(SOURCE).parts[0]
        for path in SOURCE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for module in imported_by(node, "smtstab.package.subpackage", (), ())
        if module.partition(".")[0] in ("z3", "cvc5", "pysat", "pysmt")
    }
    assert importers == {"solvers"}


def test_the_checker_shares_only_trusted_packages_with_the_searches():
    assert find_untrusted_imports(import_graph(SOURCE)) == []
    # So the order of the layers keeps each search out of the checker and of what it trusts.
    search_levels = [LEVEL[package] for package in SEARCHES]
    assert max(LEVEL[package] for package in TRUSTED) < min(search_levels)
    assert max(search_levels) < LEVEL["checking"]


@pytest.mark.parametrize(
    "line",
    [
        "import smtstab.engines.sat",
        "def late():\n  from smtstab.engines import sat",
        "if TYPE_CHECKING:\n  from ..engines.sat import Solver",
        "for name in ['sat']:\n  import_module(f'smtstab.engines.{name}')",
    ],
)
def test_a_breach_is_found_however_it_is_written(tmp_path, line):
    texts = {
        "checking/replay.py": "from smtstab.model import states",
        "model/states.py": line,
        "engines/sat.py": "import smtstab.checking.replay",
    }
    for name, text in texts.items():
        (path := tmp_path / "smtstab" / name).parent.mkdir(parents=True)
        path.write_text(text)
    graph = import_graph(tmp_path / "smtstab")
    assert upward_imports(graph) == [
        "smtstab.engines.sat -> smtstab.checking.replay",
        "smtstab.model.states -> smtstab.engines.sat",
    ]
    assert len(cycles(graph)) == len(find_untrusted_imports(graph)) == 1
