"""Certificates of release 2abb254 whose kinds are now steps. Never regenerate the files."""

import json
from pathlib import Path

import msgspec
import pytest

from smtstab.checking.recheck import recheck
from smtstab.results.data import Result
from smtstab.results.retired_certificates import RETIRED_KINDS
from smtstab.results.schema import FILE

FILES = sorted(Path(__file__).with_name("retired").glob("*.json"))


def read_text(name):
    return next(path for path in FILES if path.stem == name).read_text("utf-8")


def recheck_text(text):
    return recheck(msgspec.json.decode(text, type=Result), "z3")


def list_verdicts(text):
    return {item.name: item.verdict for item in recheck_text(text).items}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_retired_certificate_is_confirmed(path):
    assert recheck_text(path.read_text("utf-8")).verdict == "confirmed"


@pytest.mark.parametrize("kind", RETIRED_KINDS)
def test_each_retired_kind_has_a_file_and_a_schema(kind):
    assert any(f'"kind": "{kind}"' in json.dumps(json.loads(x.read_bytes())) for x in FILES)
    assert f'"const": "{kind}"' in FILE.read_text("utf-8")


def test_a_converted_certificate_is_refused_for_a_model_that_diverges():
    text = read_text("unbounded").replace("x > 0 -> x := x - 1", "x > 0 -> x := x + 1")
    assert set(list_verdicts(text).values()) == {"wrong"}


def test_a_ranking_with_monitors_is_refused_without_its_fairness():
    text = read_text("unbounded_fair").replace("weak", "none")
    assert list_verdicts(text) == {"fair": "wrong"}


def test_a_count_invariant_is_refused_for_a_lower_limit():
    verdicts = list_verdicts(read_text("unbounded").replace("steps=9", "steps=8"))
    assert (verdicts["counted"], verdicts["ranked"]) == ("wrong", "confirmed")


def test_a_ranking_gives_no_bound():
    data = json.loads(read_text("unbounded"))
    ranked, counted, *_ = (claim["certificates"] for claim in data["claims"])
    counted["steps"] = ranked["convergence"]
    assert "give no bound" in recheck_text(json.dumps(data)).items[1].detail


def test_a_malformed_certificate_spoils_one_verdict():
    data = json.loads(read_text("unbounded"))
    del data["claims"][0]["certificates"]["convergence"]["data"]["terms"]
    verdicts = list_verdicts(json.dumps(data))
    assert (verdicts["ranked"], verdicts["counted"]) == ("wrong", "confirmed")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("starves", "strong", "weak"),
        ("byzantine_bfs", "weak", "none"),
        ("move_counts", "3 * N", "N"),
        ("payers", "x := 0", "x := 1"),
    ],
)
def test_converted_stages_and_counts_are_refused_for_a_false_variant(name, old, new):
    (item,) = recheck_text(read_text(name).replace(old, new)).items
    assert item.verdict == "wrong"
    assert "is not proved" in item.detail or "fair" in item.detail
