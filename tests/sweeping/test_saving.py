"""Neither a rerun nor a second sweep loses a file's rows or a user's edits."""

import csv
import errno
import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr

import pytest

import smtstab
from smtstab.sweeping import runners
from smtstab.sweeping.locks import lock_files
from tests.command_line import ROOT
from tests.sweeping.test_sweep import working_directory  # noqa: F401


def run_sweep(name, **options):
    return smtstab.sweep("m.stab", **{"K": "1..2", "jobs": 1, "output": name} | options)


def read_outputs(directory):
    return [path.read_bytes() for path in directory.glob("r.*")]


@pytest.mark.parametrize(
    ("name", "edit"),
    [
        ("r.csv", lambda data: data.replace(b"holds", b"checked by hand", 1)),
        ("r.csv", lambda data: data.replace(b"\n", b",note\n")),
        ("r.csv", lambda data: data[:-1] + b",no line break"),
        ("r.csv", lambda data: data + b"a remark"),
        ("r.csv", lambda data: data + b"9,ring(9),9,central,none,holds"),
        ("r.csv", lambda data: data + b"42"),
        ("r.csv", lambda data: data.replace(b",", b";")),
        ("r.jsonl", lambda data: data.replace(b"}\n", b',"note":"odd"}\n', 1)),
        ("r.jsonl", lambda data: data[:-2] + b',"note":"odd"}'),
        ("r.jsonl", lambda data: data + b"a remark"),
    ],
)
def test_an_edited_file_is_kept(tmp_path, name, edit):
    path, result = tmp_path / name, run_sweep(name)
    edited = edit(path.read_bytes())
    for count, rewrite in enumerate([lambda: run_sweep(name), lambda: result.export(name)], 1):
        path.write_bytes(edited)
        rewrite()
        assert read_outputs(tmp_path).count(edited) == count


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl"])
def test_an_untouched_file_is_not_copied(tmp_path, name):
    for options in ({"timeout": 0}, {}, {"fresh": True}, {"K": "1..3"}):
        run_sweep(name, **options).export(name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "m.stab", name]


def test_a_truncated_row_is_not_an_edit(tmp_path):
    run_sweep(["r.csv", "r.jsonl"])
    for path in tmp_path.glob("r.*"):
        path.write_bytes(path.read_bytes()[:-10])
    run_sweep(["r.csv", "r.jsonl"])
    assert len(read_outputs(tmp_path)) == 2


def test_each_claim_has_its_column_everywhere(tmp_path):
    claims = ["ever: converges(legitimate=true)", "never: converges(legitimate=false)"]
    for _ in ("judged", "resumed"):
        result = smtstab.sweep("m.stab", *claims, K="1..2", jobs=1, output=["r.csv", "r.jsonl"])
        expected_values = [{"ever": "holds", "never": "fails"}] * 2
        rows = csv.DictReader((tmp_path / "r.csv").read_text("utf-8").splitlines())
        assert [{name: row[name] for name in expected_values[0]} for row in rows] == expected_values
        assert [row.claims for row in result] == expected_values
        heading, first = str(result).splitlines()[1:3]
        assert heading.split()[-2:] == ["ever", "never"]
        assert first.index("holds") < first.index("fails")


def test_an_edit_during_the_sweep_is_kept(tmp_path, monkeypatch):
    def edit_and_solve(*arguments, solve=runners.solve_instance):
        with (tmp_path / "r.csv").open("ab") as file:
            file.write(b"a remark\n")
        return solve(*arguments)

    monkeypatch.setattr(runners, "solve_instance", edit_and_solve)
    run_sweep("r.csv", K=1)
    assert b"a remark" in (tmp_path / "r.1.csv").read_bytes()


def test_a_second_sweep_waits_and_keeps_the_rows_of_the_first(tmp_path, monkeypatch):
    running, waiting = threading.Event(), threading.Event()

    def solve_once_the_other_waits(*arguments, solve=runners.solve_instance):
        running.set()
        assert waiting.wait(60)
        return solve(*arguments)

    monkeypatch.setattr(runners, "solve_instance", solve_once_the_other_waits)
    monkeypatch.setattr(
        "smtstab.sweeping.locks.print_note", lambda t: "waiting" in t and waiting.set()
    )
    with ThreadPoolExecutor() as pool:
        first = pool.submit(run_sweep, "r.jsonl")
        assert running.wait(60)
        run_sweep("r.jsonl", K="3..4")
        first.result()
    saved = [
        [json.loads(line)["params"]["K"] for line in d.splitlines()] for d in read_outputs(tmp_path)
    ]
    assert sorted(saved) == [[1, 2], [3, 4]]


def test_a_lock_has_one_holder_at_a_time_and_leaves_no_file(tmp_path):
    counter = tmp_path / "count"
    counter.write_text("0")

    def add_one(_):
        with lock_files([counter]):
            counter.write_text(str(int(counter.read_text()) + 1))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add_one, range(120)))
    assert counter.read_text() == "120"
    assert not list(tmp_path.glob(".*"))


def test_the_legend_of_a_plot_has_a_frame():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    assert run_sweep([], unit="steps").plot(figure.subplots()).get_legend().get_frame_on()


@pytest.mark.parametrize("name", ["r.json", "r.html"])
def test_a_summary_is_backed_up_unless_the_new_one_supersedes_it(tmp_path, name):
    for options in ({"timeout": 0}, {}, {"fresh": True}, {"K": "1..3"}):
        run_sweep(name, **options)
    (complete,) = read_outputs(tmp_path)
    run_sweep(name, K="2..3")
    edited = (tmp_path / name).read_bytes() + b"a remark"
    (tmp_path / name).write_bytes(edited)
    run_sweep(name, K="2..3")
    assert [path.read_bytes() for path in sorted(tmp_path.glob("r.?.*"))] == [complete, edited]


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl", "r.json"])
def test_decided_rows_are_not_lost_to_undecided_ones(tmp_path, name):
    run_sweep(name)
    (decided,) = read_outputs(tmp_path)
    run_sweep(name, fresh=True, timeout=0)
    assert decided in read_outputs(tmp_path)


@pytest.mark.parametrize("has_earlier_rows", [False, True])
def test_a_full_disk_leaves_only_whole_rows(tmp_path, monkeypatch, has_earlier_rows):
    resource = pytest.importorskip("resource")
    run_sweep("r.csv")
    lines = (tmp_path / "r.csv").read_bytes().splitlines(keepends=True)
    if not has_earlier_rows:
        (tmp_path / "r.csv").unlink()
    monkeypatch.setattr(runners, "solve_instance", lambda _, key, *rest: rows[key])
    rows = {row.key: row for row in run_sweep([])}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with redirect_stderr(io.StringIO()) as stderr:
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(b"".join(lines)) - 20, limits[1]))
        try:
            result = run_sweep("r.csv", fresh=True)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(result) == 2 and "cannot write r.csv" in stderr.getvalue()
    assert read_outputs(tmp_path) == [b"".join(lines if has_earlier_rows else lines[:2])]


def test_an_interrupted_sweep_delivers_its_rows(tmp_path, monkeypatch):
    def interrupt_the_second(question, key, point, cancelled, solve=runners.solve_instance):
        if point.params["K"] == 2:
            raise KeyboardInterrupt
        return solve(question, key, point, cancelled)

    monkeypatch.setattr(runners, "solve_instance", interrupt_the_second)
    with pytest.raises(KeyboardInterrupt) as caught:
        run_sweep(["r.json", "r.jsonl"])
    saved = json.loads((tmp_path / "r.json").read_text())
    assert [row["verdict"] for row in saved["rows"]] == ["holds", "unknown"]
    assert len((tmp_path / "r.jsonl").read_text().splitlines()) == 1
    assert "1 holds, 1 unknown (interrupted)" in str(caught.value.result)


def test_a_file_system_without_locks_does_not_block(tmp_path, monkeypatch, capsys):
    def refuse_lock(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse_lock)
    monkeypatch.setattr("time.sleep", lambda _: pytest.fail("the sweep waits for a lock"))
    with lock_files([tmp_path / "r.csv"]):
        assert "cannot lock" in capsys.readouterr().err
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/stored/*/sweep.jsonl")))
def test_rows_of_an_earlier_release_are_kept_and_never_reused(tmp_path, path):
    stored = path.read_bytes()
    (tmp_path / "r.jsonl").write_bytes(stored)
    row = json.loads(stored.splitlines()[0])
    setup, unit = row["result"]["model"], row["result"].get("unit")
    (tmp_path / setup["file"]).write_text(setup["text"], encoding="utf-8")
    params = {name: setup["params"][name] for name in setup.get("overridden", ())}
    params["topology"] = row["topology"] if "topology" in setup.get("replaced", ()) else None
    result = smtstab.sweep(setup["file"], unit=unit, timeout=0, output="r.jsonl", **params)
    assert result.verdict == "unknown"
    assert (tmp_path / "r.1.jsonl").read_bytes() == stored
