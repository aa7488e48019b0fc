"""Every bundled model's claims hold, by the oracle and by the product."""

import re

import pytest

import smtstab
from tests import oracle
from tests.checkers import checker, source

MODELS = sorted(path.stem for path in oracle.ENCODINGS.glob("*.stab"))
# Smaller instances of the models whose defaults take the oracle some seconds.
SMALLER = {
    "asynchronous_unison": {"N": 3},
    "bfs_clustering": {"N": 3},
    "dfs_tree": {"N": 3},
    "polynomial_leader": {"N": 2},
    "k_clustering": {"N": 3},
    "shortest_path_tree": {"N": 3},
    "token_colouring": {"N": 3},
    "dijkstra_k_state": {"N": 4},
    "independent_set": {"N": 3},
    "least_id_leader": {"ids": [1, 2, 0]},
    "unison": {"N": 3},
    "tree_sum": {"N": 3},
    "greedy_independent_set": {"N": 3},
    "id_matching": {"topology": "chain(3)"},
    "byzantine_bfs": {"N": 3},
    "unbounded_bfs": {"N": 3},
    "dominating_set": {"topology": "chain(2)"},
    "level_tree": {"N": 3},
    "register_bfs": {"N": 2},
    "synchronous_matching": {"N": 3},
    "tree_centre": {"N": 3},
    "two_state_set": {"N": 3},
    "unbounded_unison": {"N": 3},
}
TOO_LARGE = ("bfs_clustering", "polynomial_leader", "register_bfs")
GRAPHS = ["chain(2)", "chain(4)", "star(4)", "ring(3)", "graph([0, 1], [1, 2], [2, 0], [2, 3])"]
FOR_ANY_GRAPH = [
    "bfs_tree", "broadcast", "colouring", "edge_reversal", "independent_set", "pif_tree",
]  # fmt: skip


def assert_claims_hold(model):
    verdicts = model.verdicts() or {"stabilization": model.verdict("stabilizes()")}
    assert "holds" in verdicts.values()
    assert set(verdicts.values()) <= {"holds", "skipped"}, verdicts


def cap_distances(text):
    """The oracle enumerates, so it takes distances that stop at a cap above every true one."""
    if "var c: nat" in text:  # A clock stops at the cap.
        return text.replace("c: nat", "c: 0..4").replace("tick:", "tick: c < 4 and")
    if "var d: nat" not in text:
        return text
    text = re.sub("(, )?stair=level", "", text)
    return re.sub("def due = (.*)", r"def due = min(5, \1)", text).replace(": nat", ": 0..5")


def test_the_folder_holds_only_models():
    assert {path.suffix for path in oracle.ENCODINGS.iterdir()} == {".stab"}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_opens_with_a_summary(name):
    assert source(name).startswith("# ")
    assert 20 < source(name).index("\n") <= 100


@pytest.mark.parametrize("name", MODELS)
def test_claims_hold_by_the_oracle(name):
    assert_claims_hold(checker("oracle", cap_distances(source(name)), **SMALLER.get(name, {})))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SMALLER if name not in TOO_LARGE])
def test_claims_hold_by_the_oracle_at_the_default_size(name):
    assert_claims_hold(checker("oracle", cap_distances(source(name))))


def test_the_unbounded_clocks_stabilize_by_their_lemma():
    assert smtstab.load("unbounded_unison").check().holds


@pytest.mark.parametrize("name", [name for name in MODELS if name != "unbounded_unison"])
def test_claims_hold_by_the_product(name):
    given = SMALLER[name] if name == "polynomial_leader" else {}  # its default takes seconds
    assert_claims_hold(checker("auto", source(name), **given))


@pytest.mark.slow
@pytest.mark.parametrize("by", ["oracle", "auto"])
@pytest.mark.parametrize("topology", GRAPHS)
@pytest.mark.parametrize("name", FOR_ANY_GRAPH)
def test_claims_hold_on_other_graphs(name, topology, by):
    assert_claims_hold(checker(by, source(name), topology=topology))


@pytest.mark.parametrize("by", ["oracle", "auto"])
def test_the_bound_of_the_independent_set_is_reached(by):
    assert checker(by, source("independent_set"), N=3).bound(unit="moves") == 2 * 3


@pytest.mark.slow
@pytest.mark.parametrize("by", ["oracle", "auto"])
@pytest.mark.parametrize("params", [{"A": 1}, {"K": 4}], ids=str)
def test_asynchronous_unison_needs_its_tail_and_its_period(params, by):
    assert checker(by, source("asynchronous_unison"), **params).verdict("stabilization") == "fails"
