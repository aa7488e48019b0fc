"""`simulate --runs`: the distribution of recovery times."""

import csv
import json

import pytest

import smtstab
from smtstab.results.samples import compute_histogram, compute_percentile, estimate_mean

# From x = 0 each process needs a geometric number of moves, of mean 2.
TOSS = """
topology ring(3)
daemon central
process P { var x: bool  action toss: not x -> x := chance(1, 2) }
def legitimate = all(x[p] for p in processes)
"""


def test_the_interval_is_that_of_students_table():
    mean, (low, high) = estimate_mean([1, 2, 3, 4, 5])
    assert mean == 3
    assert high - 3 == pytest.approx(3 - low) == pytest.approx(2.776 * 0.5**0.5, abs=1e-3)
    assert estimate_mean([7]) == (7, None)
    assert [compute_percentile([4, 1, 3, 2], k) for k in (0, 50, 95, 100)] == [1, 2, 4, 4]
    assert compute_histogram([1, 2, 2, 6], 3) == {range(1, 3): 3, range(3, 5): 0, range(5, 7): 1}


def test_the_mean_is_near_the_true_one_and_the_result_is_saved(tmp_path):
    result = smtstab.parse(TOSS).simulate("x = false", runs=400, seed=1)
    steps = result.runs.estimates["steps"]
    assert steps.interval[1] - steps.interval[0] < 0.7
    assert steps.mean == pytest.approx(6, abs=0.4)
    assert len(result.trace.moves) == max(result.runs.steps)
    assert result.legitimate.count(True) == 1
    for name in ("r.json", "r.csv", "r.svg", "r.tex", "r.html"):
        result.export(tmp_path / name)
    assert str(smtstab.load_result(tmp_path / "r.json")) == str(result)
    assert "95% confidence" in str(result)
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [int(row["steps"]) for row in rows] == result.runs.steps
    assert "not rechecked" in smtstab.recheck(tmp_path / "r.json").items[0].detail
    saved = json.loads(result.to_json())
    saved["runs"]["moves"].pop()
    (tmp_path / "r.json").write_text(json.dumps(saved))
    with pytest.raises(smtstab.ModelError, match="runs"):
        smtstab.load_result(tmp_path / "r.json")


def test_runs_that_do_not_recover_are_counted_separately():
    late = smtstab.parse(TOSS).simulate("x = false", runs=40, steps=4, seed=1)
    assert set(late.runs.outcomes) == {"recovered", "unfinished"}
    assert "understate" in str(late)
    deadlocked = smtstab.parse(TOSS.replace("all(x", "all(not x")).simulate("x = true", runs=2)
    assert deadlocked.runs.outcomes == ["deadlocked"] * 2 and not deadlocked.runs.estimates
    assert "2 ended in an illegitimate deadlock" in str(deadlocked)


@pytest.mark.parametrize("runs", [0, -1, 2.5, True])
def test_a_bad_number_of_runs_is_refused(runs):
    with pytest.raises(smtstab.ModelError, match=r"number of runs|`runs` must be an integer"):
        smtstab.parse(TOSS).simulate(runs=runs)
