"""`--log FILE` gets the solver queries, the worker's standard error and internal errors."""

import logging
from pathlib import Path

import pytest

import smtstab
from smtstab import Stopped
from smtstab.solvers.budget import Budget
from smtstab.solvers.log import LOGGER
from smtstab.workers.logs import log_to_file
from smtstab.workers.supervisor import Job
from tests.cli.test_cli import COUNTER, cli  # noqa: F401
from tests.workers.test_supervisor import samples  # noqa: F401


@pytest.mark.parametrize("command", ["check", "bound", "derive", "sweep"])
def test_the_log_has_the_workers_queries(cli, command):  # noqa: F811
    Path("run.log").write_text("earlier\n")
    assert cli(command, "model.stab", "--engine", "smt", "--log", "run.log", model=COUNTER)[0] == 0
    first_line, *lines = Path("run.log").read_text().splitlines()
    assert first_line == "earlier"
    assert any(line.split("\t")[1].startswith("worker ") and "\tunsat\t" in line for line in lines)
    assert LOGGER.level == logging.NOTSET


def test_a_python_caller_can_use_its_own_handler(caplog):
    with caplog.at_level(logging.DEBUG, "smtstab"):
        smtstab.parse(COUNTER).check(engine="smt")
    assert "\tunsat\t" in caplog.text


def test_the_log_has_the_traceback_and_the_standard_error(samples, tmp_path):  # noqa: F811
    with log_to_file(path := tmp_path / "run.log"):
        for function in (samples.divide_by_zero, samples.exit_with_message):
            with pytest.raises(Stopped):
                Job(function).run(Budget())
    text = path.read_text()
    assert "Traceback" in text and "return 1 // 0" in text
    assert "stderr: last words" in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check model.stab --log model.stab", "it is an input"),
        ("sweep model.stab --log model.stab", "it is an input"),
        ("recheck r.json --log r.json", "it is an input"),
        ("check model.stab -o r.json --log ./r.json", "it is the log"),
        ("check model.stab --log absent/run.log", "cannot write the log"),
    ],
)
def test_the_log_damages_no_other_file(cli, line, message):  # noqa: F811
    Path("r.json").write_text("{}")
    status, _, stderr = cli(*line.split(), model=COUNTER)
    assert (status, message in stderr) == (2, True)
    assert (Path("model.stab").read_text(), Path("r.json").read_text()) == (COUNTER, "{}")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_a_log_that_cannot_be_written_does_not_affect_the_verdict(cli):  # noqa: F811
    status, _, stderr = cli("check", "model.stab", "--log", "/dev/full", model=COUNTER)
    assert (status, stderr.count("\n"), "cannot write the log" in stderr) == (0, 1, True)
