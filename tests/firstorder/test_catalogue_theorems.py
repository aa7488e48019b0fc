"""The claim `theorem` of each bundled model that has one, for every graph or tree."""

import pytest

import smtstab
from smtstab.checking.recheck import recheck
from tests import oracle
from tests.checkers import source
from tests.firstorder.test_every_graph import CLEAR, create_report, few_graphs, slow  # noqa: F401

THEOREMS = [
    ("two_state_set", "graphs"),
    ("unbounded_unison", "graphs"),
    pytest.param("dominating_set", "graphs", marks=slow),
    pytest.param("level_tree", "graphs", marks=slow),
    pytest.param("local_cut", "graphs", marks=slow),
    pytest.param("population_leader", "graphs", marks=slow),
    pytest.param("register_bfs", "graphs", marks=slow),
    pytest.param("reset_leader", "graphs", marks=slow),
    pytest.param("synchronous_matching", "graphs", marks=slow),
    pytest.param("tree_centre", "trees", marks=slow),
]


@pytest.mark.parametrize(("name", "scope"), THEOREMS)
def test_the_theorem_is_proved_and_rechecked(name, scope):
    report = create_report(source(name), "theorem", scope)
    assert report.claims[0].verdict == "holds", report.claims[0].reason
    assert recheck(report).verdict == "confirmed"


@pytest.mark.parametrize(
    ("name", "topology"),
    [
        ("level_tree", "ring(3)"),
        ("population_leader", "complete(3)"),
        ("register_bfs", "chain(2)"),
        ("reset_leader", "chain(2)"),
        ("synchronous_matching", "chain(3)"),
        ("tree_centre", "chain(3)"),
    ],
)
def test_the_lemmas_hold_by_the_oracle(name, topology):
    instance = oracle.load(name, topology=topology)
    verdicts = {oracle.verdict(instance, lemma) for lemma in instance.module.lemmas}
    assert verdicts == {"holds"}


def test_a_comparison_that_is_always_true_gets_no_warning_in_a_lemma():
    text = CLEAR % "def n = 1 if x else 2"
    statement = "c: valid(n[first] > 0)"
    assert smtstab.parse(f"{text}claim {statement}").check().warnings
    assert not smtstab.parse(f"{text}lemma {statement}\nclaim d: converges()").check().warnings
