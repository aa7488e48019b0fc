import json
from concurrent.futures import ThreadPoolExecutor

import networkx
import numpy
import pytest

import smtstab


def test_every_public_name_is_there_and_documented():
    for name in smtstab.__all__:
        assert getattr(smtstab, name).__doc__, name
    with pytest.raises(AttributeError):
        _ = smtstab.nothing_of_the_kind


def test_a_report_by_name_by_index_and_as_a_truth_value():
    report = smtstab.load("pif", N=6).check("a: closed(legitimate)", "b: closed(RQ)")
    assert [claim.verdict for claim in report] == ["holds", "fails"]
    assert (bool(report["a"]), bool(report[1]), bool(report), report.holds) == (
        True,
        False,
        False,
        False,
    )
    assert len(report["b"].trace.states) == 2
    assert str(report["b"]) in str(report)
    with pytest.raises(KeyError, match="choose from `a`, `b`"):
        report["c"]


def test_one_claim_exports_alone(tmp_path):
    report = smtstab.load("pif").check("a: closed(legitimate)", "b: closed(RQ)")
    report["b"].export(tmp_path / "b.json")
    assert repr(smtstab.load_result(tmp_path / "b.json").claims) == f"[{report['b']}]"
    message_text = str(smtstab.recheck(tmp_path / "b.json"))
    assert message_text.startswith("✓ b  confirmed: closed(RQ) fails\n    on: chain(")


def test_a_bound_and_its_saved_form(tmp_path):
    worst = smtstab.load("pif", N=6).bound("rounds")
    assert (worst.value, len(worst.trace.rounds)) == (8, 8)
    worst.export(tmp_path / "worst.json")
    assert json.loads((tmp_path / "worst.json").read_text("utf-8")) == json.loads(worst.to_json())
    assert smtstab.load_result(tmp_path / "worst.json") == worst


def test_a_bound_of_zero_is_a_number():
    bound = smtstab.load("pif").bound(until="true")
    assert (bound.value, bool(bound), len(bound.trace.states)) == (0, True, 1)


def test_a_claim_wins_over_the_options_which_win_over_the_file():
    ring = smtstab.load("dijkstra_k_state", N=4, K=3)
    assert not ring.check("stabilizes()")
    assert ring.check("stabilizes()", daemon="central")
    assert not ring.check("stabilizes(daemon=distributed)", daemon="central")


def test_params_and_graphs_from_other_libraries():
    assert smtstab.load("pif", N=numpy.int64(3)).params == {"N": 3}
    model = smtstab.load("maximal_matching", topology=networkx.cycle_graph("abcde"))
    bound = model.bound()
    assert (bound.value, bound.model.labels) == (11, list("abcde"))
    assert smtstab.recheck(bound).verdict == "missing"


@pytest.mark.parametrize(
    "call",
    [
        lambda: smtstab.load("pif", N="6"),
        lambda: smtstab.load("pif", N=True),
        lambda: smtstab.load("pif", ids="some"),
        lambda: smtstab.parse("topology chain(2) process P { action a: 1 -> skip }"),
        lambda: smtstab.load("pif").check(deamon="central"),
        lambda: smtstab.load("pif").check("closed(4 // (first - first) == 1)"),
        lambda: smtstab.load("pif").bound("seconds"),
    ],
)
def test_bad_input_raises_model_error(call):
    with pytest.raises(smtstab.ModelError):
        call()


def test_threads_may_check_at_once():
    with ThreadPoolExecutor(3) as pool:
        values = pool.map(
            lambda n: smtstab.load("dijkstra_three_state", N=n).bound().value, (3, 4, 5)
        )
    assert list(values) == [2, 10, 22]
