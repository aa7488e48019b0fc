"""Sweeps: ranges, verdicts, growth, and the forms that the result takes."""

import csv
import json
import sys
import threading
from xml.etree import ElementTree

import networkx as nx
import pytest

import smtstab
from smtstab import ModelError
from smtstab.sweeping import runners
from smtstab.sweeping.growth import Curve, fit_polynomial
from smtstab.workers import pool
from tests import command_line, oracle

COUNTDOWN = """
param N = 2
param K = 2
require K != 5
topology chain(N)
process Node {
  var x: 0..K
  action down: x > 0 -> x := x - 1
}
def legitimate = all(x[p] == 0 for p in processes)
claim quick: recovers(steps=6)
"""
"""It recovers in N * K steps."""


@pytest.fixture(autouse=True)
def working_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("SMTSTAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.stab").write_text(COUNTDOWN)


def list_param_pairs(result):
    return [(row.params["N"], row.params["K"]) for row in result]


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"K": "N-1..N", "N": "2..3"}, [(2, 1), (2, 2), (3, 2), (3, 3)]),
        ({"N": "K+1", "K": "1,3"}, [(2, 1), (4, 3)]),
        ({"K": "1..N-1"}, [(2, 1)]),
        ({"N": range(1, 3), "K": "1..N-1"}, [(2, 1)]),
        ({"N": [3, 1, 3], "K": "min(N, 2), 1..1"}, [(3, 2), (3, 1), (1, 1)]),
        ({"topology": "ring(3..4), chain(2)", "K": "N"}, [(3, 3), (4, 4), (2, 2)]),
        ({"topology": "ring(3..5)", "N": 4}, [(4, 2)]),
        ({"topology": "star(N)", "N": "2..3"}, [(2, 2), (3, 2)]),
        ({"topology": "grid(2, K)", "K": "1..2"}, [(2, 1), (4, 2)]),
        ({"topology": [nx.path_graph("ab"), "ring(3)"], "K": "N-1"}, [(2, 1), (3, 2)]),
    ],
)
def test_ranges_expand_to_their_instances(keywords, expected):
    result = smtstab.sweep("m.stab", unit="steps", **keywords)
    assert list_param_pairs(result) == expected
    assert [row.bound for row in result] == [n * k for n, k in expected]


def test_a_range_sees_the_size_that_a_topology_sets():
    model = smtstab.parse("param M = 1\n" + COUNTDOWN)
    result = smtstab.sweep(model, topology="chain(2*M)", M="1..2", K="N-1", unit="steps")
    assert list_param_pairs(result) == [(2, 1), (4, 3)]


def test_a_loaded_model_keeps_its_settings():
    assert list_param_pairs(smtstab.sweep(smtstab.load("m.stab", K=3, N=4), N="1..2")) == [
        (1, 3),
        (2, 3),
    ]


def test_the_k_state_ring_needs_enough_states():
    result = smtstab.sweep(
        "dijkstra_k_state", only="stabilization", N="4..7", K="N-2..N", daemon="central,distributed"
    )
    assert len(result) == 24
    for row, (n, k) in zip(result, list_param_pairs(result), strict=True):
        assert row.verdict == ("holds" if k >= n - (row.daemon == "central") else "fails")
    assert result.smallest_failing.params == {"N": 4, "K": 2}
    assert not result


def test_the_quadratic_of_the_k_state_ring_is_recovered():
    result = smtstab.sweep("dijkstra_k_state", N="2..8", unit="steps")
    (actual,) = result.conjectures  # 3N(N-1)/2 - N - 1, by Altisen, Corbineau and Devismes
    assert (actual.polynomial, actual.values) == (["-1", "-5/2", "3/2"], [4, 5, 6, 7, 8])
    assert "conjecture, not proved: 3/2 N² − 5/2 N − 1 steps" in str(result)
    assert "skipped: `require N >= 3 and K >= 2` is false" in str(result)
    assert result


def test_each_daemon_and_fairness_agrees_with_the_oracle():
    lists = {"daemon": ["central", "synchronous"], "fairness": "none,weak"}
    result = smtstab.sweep("maximal_matching", N="2..3", unit="moves", **lists)
    assert len({(row.size, row.daemon, row.fairness) for row in result}) == 8
    for row in result:
        instance = oracle.load("maximal_matching", N=row.size)
        expected = oracle.bound(instance, unit="moves", daemon=row.daemon, fairness=row.fairness)
        assert (row.bound if row else row.verdict) == expected


@pytest.mark.parametrize(
    ("bounds", "failing", "expected"),
    [
        ({1: 1, 2: 4, 3: 9, 4: 16}, [], ["0", "0", "1"]),
        ({1: 1, 2: 4, 3: 9}, [], None),
        ({1: 7, 2: 9}, [], None),
        ({2: 1, 4: 2, 8: 4}, [], ["0", "1/2"]),
        ({1: 0, 2: 5, 3: 5}, [], None),
        ({1: 0, 2: 5, 3: 5, 4: 5}, [], ["5"]),
        ({n: 2**n for n in range(12)}, [], None),
        ({n: n // 2 for n in range(12)}, [], None),
        ({1: 1, 2: 2, 3: 3, 4: 4}, [5], None),
        ({n: n**3 for n in range(10**6, 10**6 + 5)}, [3], ["0", "0", "0", "1"]),
    ],
)
def test_a_conjecture_needs_spare_points(bounds, failing, expected):
    actual = fit_polynomial(Curve("", "N", bounds, failing))
    assert (actual and actual.polynomial) == expected


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"N": "1..3", "K": "1,3"}, {"K=1": "N", "K=3": "3 N"}),
        ({"N": "1..4", "K": "N+5..N+6"}, {"K=N+5": "N² + 5 N", "K=N+6": "N² + 6 N"}),
        ({"K": "1..3"}, {"": "2 K"}),
        ({"K": "1..4", "N": "K+1"}, {"": "K² + K"}),
        ({"topology": "trees(4)", "K": "1..2"}, {"K=1": "N", "K=2": "2 N"}),
    ],
)
def test_each_curve_has_its_own_conjecture(keywords, expected):
    result = smtstab.sweep("m.stab", unit="steps", **keywords)
    assert {actual.series: actual.formula for actual in result.conjectures} == expected


@pytest.mark.parametrize(
    ("arguments", "status", "verdict"),
    [
        (["-p", "K=3,5"], 0, "holds"),
        (["-p", "K=3", "-p", "K=4"], 1, "fails"),
        (["-p", "K=3..4", "--timeout", "0"], 3, "unknown"),
        (["-p", "K=-1,4"], 2, "error"),
        (["--until", "false"], 1, "diverges"),
    ],
)
def test_exit_status(arguments, status, verdict):
    actual, printed = command_line.run_json("sweep", "m.stab", *arguments)
    assert (actual, printed["verdict"], printed["format"]) == (status, verdict, 1)


def test_the_smallest_failing_instance_is_not_the_first():
    result = smtstab.sweep("m.stab", N="4,3,2", K="3,2")
    assert result.smallest_failing.params == {"N": 3, "K": 3}
    assert list_param_pairs(result)[json.loads(result.to_json())["smallest_failing"]] == (3, 3)
    assert smtstab.recheck(result.smallest_failing.result).verdict == "confirmed"
    assert "smallest failing instance: " in str(result)
    assert "a smaller one is undecided" in str(smtstab.sweep("m.stab", K="-1,4"))


def test_each_claim_has_its_smallest_failure():
    result = smtstab.sweep("m.stab", "a: recovers(steps=3)", "b: recovers(steps=7)", K="1..6")
    assert result.smallest_failing.params["K"] == 2
    assert "smallest found where b fails: m.stab · chain(2) · N=2 · K=4 ·" in str(result)


def test_an_instance_with_no_claim_that_applies_is_not_said_to_hold():
    result = smtstab.sweep("m.stab", "converges() if N > 2", N="2..3")
    assert [row.verdict for row in result] == ["skipped", "holds"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"K": 5}, "every instance is ruled out: `require K != 5`"),
        ({"K": "-2..-1"}, r"m.stab:7:\d+: process 0: the type"),
        ({"K": "3..2"}, "no instance"),
        ({"K": "3-8"}, "as in 3..8"),
        ({"K": "1,,2"}, "write a range"),
        ({"K": 1.5}, "must be an integer"),
        ({"K": "L"}, "`L`"),
        ({"k": 1}, "did you mean `K`"),
        ({"K": "N", "N": "K"}, "in a cycle"),
        ({"K": "1..10000000000"}, "limit of 100,000"),
        ({"K": "1..1000", "N": "1..1000"}, "limit of 100,000"),
        ({"topology": "connected(8)"}, "sizes from 2 to 7"),
        ({"topology": "trees(8)", "every_numbering": True}, "sizes from 2 to 7"),
        ({"topology": "connected(N)"}, "for sizes up to"),
        ({"topology": "tree(4)"}, "did you mean `trees`"),
        ({"topology": "absent.dot"}, "cannot read"),
        ({"every_numbering": True}, "only for `connected"),
        ({"daemon": "central,centrl"}, "did you mean `central`"),
        ({"unit": "steps", "only": "quick"}, "not both"),
        ({"only": "slow"}, "unknown claim"),
        ({"ids": "some"}, "the ids must be"),
        ({"jobs": 0}, "at least 1"),
        ({"output": "r.txt"}, "end the name in"),
        ({"output": "r.svg"}, "a plot shows bounds"),
        ({"output": "absent/r.csv"}, "cannot write"),
    ],
)
def test_invalid_input_is_refused(keywords, message):
    with pytest.raises(ModelError, match=message):
        smtstab.sweep("m.stab", **keywords)


def test_csv_json_lines_and_the_frame_agree(tmp_path):
    result = smtstab.sweep("m.stab", K="4..6", unit="steps", output=["r.csv", "r.jsonl"])
    table = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    lines = list(map(json.loads, (tmp_path / "r.jsonl").read_text().splitlines()))
    frame = result.to_pandas()
    assert [(row["K"], row["bound"]) for row in table] == [("4", "8"), ("5", ""), ("6", "12")]
    assert [line.get("bound") for line in lines] == [8, None, 12]
    assert lines == json.loads(result.to_json())["rows"]
    assert list(frame.columns) == list(table[0])
    assert frame.bound.dropna().tolist() == [8, 12]


def test_names_are_neither_formulas_nor_markup_and_do_not_clash(tmp_path):
    graph = nx.path_graph(2)
    graph.name = "=1+<b>2"
    model = smtstab.parse("param size = 7\n" + COUNTDOWN)
    claims = "verdict: converges()", "K: not converges()"
    result = smtstab.sweep(model, *claims, topology=[graph, "ring(3)"], output="r.csv")
    row, _ = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert row["topology"] == "'=1+<b>2"
    assert (row["param:size"], row["size"], row["K"]) == ("7", "2", "2")
    assert (row["claim:verdict"], row["claim:K"], row["verdict"]) == ("holds", "fails", "fails")
    assert "=1+<b>2" in "".join(ElementTree.fromstring(result._repr_html_()).itertext())


def test_the_plot_shows_the_bounds_and_the_conjecture(tmp_path):
    from matplotlib.figure import Figure

    result = smtstab.sweep("m.stab", N="1..3", unit="steps", output=["g.svg", "g.png"])
    points, curve = result.plot(Figure().subplots()).lines
    assert points.get_xydata().tolist() == [[1, 2], [2, 4], [3, 6]]
    assert curve.get_label() == "2 N (conjecture)"
    assert all(y == pytest.approx(2 * x) for x, y in curve.get_xydata())
    assert (tmp_path / "g.png").read_bytes().startswith(b"\x89PNG")
    assert ElementTree.parse(tmp_path / "g.svg").getroot().tag.endswith("svg")
    assert "<img" in result._repr_html_()


def test_a_missing_extra_is_named(monkeypatch):
    result = smtstab.sweep("m.stab", N="1..2", unit="steps")
    for module in ("pandas", "matplotlib", "distributed"):
        monkeypatch.setitem(sys.modules, module, None)
    for use in (result.to_pandas, result.plot):
        with pytest.raises(ModelError, match=r"smtstab\[notebook\]"):
            use()
    with pytest.raises(ModelError, match=r"smtstab\[cluster\]"):
        smtstab.sweep("m.stab", scheduler="unused")
    assert "<table" in result._repr_html_()


def test_two_jobs_solve_two_instances_concurrently(monkeypatch):
    barrier, solve = threading.Barrier(2, timeout=60), runners.solve_instance

    def solve_after_barrier(*call_arguments):
        barrier.wait()
        return solve(*call_arguments)

    monkeypatch.setattr(runners, "solve_instance", solve_after_barrier)
    assert smtstab.sweep("m.stab", K="1..2", jobs=2).holds


def test_each_job_has_one_worker_for_all_its_instances(monkeypatch):
    pool.stop_all_workers()
    started, start = [], pool.Worker
    monkeypatch.setattr(pool, "Worker", lambda: started.append(1) or start())
    smtstab.sweep("m.stab", N="1..3", K="1..4", jobs=2)
    assert (len(started), len(pool._live_workers)) == (2, 1)
