"""Sweeps that are stopped, damaged or spread over a cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

import smtstab
from smtstab import ModelError
from smtstab.sweeping import runners
from tests.command_line import COMMAND
from tests.command_line import smtstab as run
from tests.sweeping.test_sweep import COUNTDOWN, working_directory  # noqa: F401

# The last instance takes far longer than any test waits.
ENDLESS = ["sweep", "dijkstra_k_state", "-p", "N=4,5,40", "--unit", "steps"]


@pytest.fixture
def solved_values(monkeypatch):
    """The K of each instance that is solved, and not taken from a saved result."""
    values, solve = [], runners.solve_instance

    def record_and_solve(question, key, point, cancelled):
        values.append(point.params["K"])
        return solve(question, key, point, cancelled)

    monkeypatch.setattr(runners, "solve_instance", record_and_solve)
    return values


@pytest.fixture
def start_process():
    """Starts processes, and ends them after the test."""
    with ExitStack() as stack:

        def start_process(*command, **options):
            process = stack.enter_context(subprocess.Popen(command, text=True, **options))
            stack.callback(process.kill)
            return process

        yield start_process


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def read_lines(directory, pattern):
    return [line for path in directory.glob(pattern) for line in path.read_bytes().splitlines()]


def has_exited(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_only_new_instances_are_solved(solved_values):
    first = smtstab.sweep("m.stab", K="1..2", jobs=1)
    second = smtstab.sweep("m.stab", K="1..4", timeout=500, jobs=1)
    assert solved_values == [1, 2, 3, 4]
    assert second.rows[:2] == first.rows
    smtstab.sweep("m.stab", K=1, fresh=True)
    assert solved_values == [1, 2, 3, 4, 1]


@pytest.mark.parametrize(
    "change",
    [
        {"daemon": "distributed"}, {"fairness": "weak"}, {"environment": False}, {"engine": "smt"},
        {"ids": "any"}, {"unit": "steps"}, {"certify": True}, {"topology": "ring(3)"},
    ],
)  # fmt: skip
def test_other_options_reuse_nothing(solved_values, change):
    smtstab.sweep("m.stab", N=3)
    smtstab.sweep("m.stab", N=3, **change)
    assert len(solved_values) == 2


def test_a_changed_model_graph_or_version_reuses_nothing(tmp_path, monkeypatch, solved_values):
    def get_verdict():
        return smtstab.sweep("m.stab", topology="g.txt", output="r.jsonl").verdict

    (tmp_path / "g.txt").write_text("0 1\n1 2\n")
    assert get_verdict() == "holds"
    (tmp_path / "m.stab").write_text(COUNTDOWN.replace("steps=6", "steps=5"))
    assert get_verdict() == "fails"
    (tmp_path / "g.txt").write_text("0 1\n0 2\n")
    get_verdict()
    monkeypatch.setattr("smtstab.sweeping.rows.get_versions", lambda: {"smtstab": "99"})
    get_verdict()
    assert len(solved_values) == 4


def test_a_timeout_is_tried_again():
    assert smtstab.sweep("m.stab", timeout=0, output="r.jsonl").verdict == "unknown"
    assert smtstab.sweep("m.stab", output="r.jsonl").verdict == "holds"


def test_the_timeout_is_for_each_instance():
    result = smtstab.sweep("dijkstra_k_state", N="40,41", unit="steps", timeout=0.5, jobs=1)
    assert [(row.verdict, row.seconds >= 0.5) for row in result] == [("unknown", True)] * 2


@pytest.mark.parametrize("kept_length", [5, -20])
def test_truncated_last_lines_are_solved_again(tmp_path, solved_values, kept_length):
    options = {"K": "1..3", "jobs": 1, "output": ["r.jsonl", "r.csv"]}
    smtstab.sweep("m.stab", **options)
    for path in [*tmp_path.glob("r.*"), *tmp_path.glob("cache/*")]:
        *whole, last = path.read_bytes().splitlines(keepends=True)
        path.write_bytes(b"".join(whole) + last[:kept_length])
    smtstab.sweep("m.stab", **options)
    smtstab.sweep("m.stab", K="1..3")
    assert solved_values == [1, 2, 3, 3]
    assert [json.loads(line)["params"]["K"] for line in read_lines(tmp_path, "r.jsonl")] == [
        1,
        2,
        3,
    ]
    assert len(read_lines(tmp_path, "r.csv")) == 4


def test_a_json_lines_file_is_enough_to_resume(monkeypatch, solved_values, capsys):
    monkeypatch.setenv("SMTSTAB_CACHE", "m.stab/not a folder")
    for _ in range(2):
        assert smtstab.sweep("m.stab", output="r.jsonl")
    assert solved_values == [2]
    assert "cannot use the cache" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["r.csv", "r.jsonl"])
def test_an_existing_file_is_never_destroyed(tmp_path, name):
    path = tmp_path / name
    for foreign in (b'{"format":1,"thesis":true}\n', b"a,b\n1,2", b"\xff\xfe"):
        path.write_bytes(foreign)
        with pytest.raises(ModelError, match="no sweep wrote it"):
            smtstab.sweep("m.stab", output=name)
        assert path.read_bytes() == foreign
    path.unlink()
    smtstab.sweep("m.stab", K="1", output=name)
    smtstab.sweep("m.stab", K="1..2", output=name)
    earlier = path.read_bytes()
    smtstab.sweep("m.stab", K="2..3", output=name)
    with path.open("ab") as file:
        file.write(b"a remark\n")
    annotated = path.read_bytes()
    smtstab.sweep("m.stab", K="2..3").export(name)
    assert [each.read_bytes() for each in sorted(tmp_path.glob("r.?.*"))] == [earlier, annotated]


def test_old_journals_are_removed_and_nothing_else(tmp_path):
    smtstab.sweep("m.stab")
    (old,) = tmp_path.glob("cache/*")
    (other := tmp_path / "cache" / "sweep-notes.jsonl").touch()
    for path in (old, other):
        os.utime(path, (0, 0))
    smtstab.sweep("m.stab", unit="steps")
    assert (old.exists(), other.exists()) == (False, True)


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_sweep_resumes(tmp_path, start_process, name, status):
    def restore_sigint():  # a test run in the background inherits them as ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process = start_process(*COMMAND, *ENDLESS, preexec_fn=restore_sigint)
    wait_until(lambda: len(read_lines(tmp_path, "cache/*")) == 2)
    workers = psutil.Process(process.pid).children()
    process.send_signal(getattr(signal, name))
    assert process.wait(60) == status
    assert workers
    wait_until(lambda: all(map(has_exited, workers)))
    completed = run(*ENDLESS, "--timeout", 0, "--json")
    assert [row.get("bound") for row in json.loads(completed.stdout)["rows"]] == [13, 24, None]
    assert "2 of 3 results were saved earlier" in completed.stderr


@pytest.fixture
def cluster(tmp_path, start_process):
    """The address of a scheduler on this machine, its process, and a function to add a worker."""
    pytest.importorskip("distributed")
    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = start_process(*dask, "scheduler", *local, "--port", "0", "--scheduler-file", file)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    options = [*local, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    return (
        address,
        scheduler,
        lambda: psutil.Process(start_process(*dask, "worker", address, *options).pid),
    )


def test_a_cluster_survives_the_loss_of_a_worker(tmp_path, start_process, cluster):
    address, _, add_worker = cluster
    lost_worker = add_worker()
    grid = ["-p", "N=1..4", "-p", "K=1..4", "--unit", "steps", "--json", "--log", "run.log"]
    sweep = start_process(*COMMAND, "sweep", "m.stab", *grid, "--scheduler", address, stdout=-1)
    wait_until(lost_worker.children)  # it is solving an instance
    lost_worker.kill()
    assert len(read_lines(tmp_path, "cache/*")) < 16
    add_worker()
    rows = json.loads(sweep.communicate(timeout=120)[0])["rows"]
    assert [row["bound"] for row in rows] == [n * k for n in range(1, 5) for k in range(1, 5)]
    assert sweep.returncode == 0
    assert sum(b"\tinstance\t" in line for line in read_lines(tmp_path, "run.log")) == 16


@pytest.mark.slow
def test_a_cluster_stops_the_work_of_a_sweep_that_was_killed(tmp_path, start_process, cluster):
    address, _, add_worker = cluster
    worker = add_worker()
    sweep = start_process(*COMMAND, *ENDLESS, "--scheduler", address)
    wait_until(lambda: len(read_lines(tmp_path, "cache/*")) == 2)
    (solver,) = worker.children()
    cpu_seconds = solver.cpu_times().user
    wait_until(lambda: solver.cpu_times().user > cpu_seconds + 0.2)
    sweep.kill()
    wait_until(lambda: has_exited(solver))


@pytest.mark.slow
def test_the_loss_of_the_scheduler_is_reported(tmp_path, start_process, cluster):
    address, scheduler, add_worker = cluster
    add_worker()
    sweep = start_process(*COMMAND, *ENDLESS, "--scheduler", address, stderr=subprocess.PIPE)
    wait_until(lambda: len(read_lines(tmp_path, "cache/*")) == 2)
    scheduler.kill()
    message_text = sweep.communicate(timeout=120)[1]
    assert (sweep.returncode, "Traceback" in message_text) == (2, False), message_text
    assert "error: the cluster at" in message_text
    assert "cannot reach a Dask scheduler" in run(*ENDLESS, "--scheduler", address).stderr


def test_the_order_of_keys_in_a_saved_row_does_not_move_its_verdicts(tmp_path):
    saved, arguments = tmp_path / "rows.jsonl", ["sweep", "pif", "-p", "N=2..3", "-j", "1"]
    before = run(*arguments, "-o", saved, env=os.environ | {"SMTSTAB_CACHE": str(tmp_path / "a")})
    rows = map(json.loads, saved.read_text("utf-8").splitlines())
    saved.write_text("".join(json.dumps(row, sort_keys=True) + "\n" for row in rows))
    after = run(*arguments, "-o", saved, env=os.environ | {"SMTSTAB_CACHE": str(tmp_path / "b")})
    assert "skipped" in before.stdout
    assert after.stdout.splitlines()[:4] == before.stdout.splitlines()[:4]
