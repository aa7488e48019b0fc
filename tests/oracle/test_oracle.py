"""The oracle against answers that two other programs found."""

import argparse
import json
from functools import lru_cache
from pathlib import Path

import pytest

from smtstab.claims.questions import Schedule
from tests import oracle
from tests.oracle import coins

EXPECTED = Path(__file__).parent.with_name("expected.jsonl")
ROWS = [json.loads(line) for line in EXPECTED.read_text("utf-8").splitlines()]
FOCUS = ("start", "faults", "among", "spec")


def options_of(arguments):
    parser = argparse.ArgumentParser()
    parser.add_argument("command")
    parser.add_argument("model")
    parser.add_argument("-p", action="append", default=[])
    for option in ("topology", "daemon", "fairness", "claim", "until", "unit", *FOCUS):
        parser.add_argument(f"--{option}")
    parser.add_argument("--expected", action="store_true")
    return parser.parse_args(arguments)


@lru_cache(maxsize=1)
def instance_of(model, topology, *params):
    values = {name: int(value) for name, value in (param.split("=") for param in params)}
    return oracle.load(model, topology=topology, **values)


def case_of(row):
    words = " ".join(row["args"])
    large = any(size in words for size in ("N=5", "N=7", "M=4", "M=5", "M=6", "M=7"))
    return pytest.param(row, id=words[:90], marks=[pytest.mark.slow] * large)


@pytest.mark.parametrize("row", [case_of(row) for row in ROWS])
def test_expected_answer(row):
    given = options_of(row["args"])
    instance = instance_of(given.model, given.topology, *given.p)
    schedule = {"daemon": given.daemon, "fairness": given.fairness}
    focus = {name: getattr(given, name) for name in FOCUS if getattr(given, name)}
    if given.expected:
        daemon, fairness = given.daemon or instance.program.daemon, instance.program.fairness
        value = coins.expected(instance, Schedule(daemon, fairness, True), given.unit or "steps")
        answer = round(value, 7)
    elif given.command == "bound":
        answer = oracle.bound(instance, given.until, given.unit or "steps", **schedule, **focus)
    elif given.claim:
        answer = oracle.verdict(instance, given.claim, **schedule)
    else:
        answer = "fails" if "fails" in oracle.verdicts(instance, **schedule).values() else "holds"
    assert answer == row["answer"]
