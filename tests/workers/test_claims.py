"""Claims and obligations share the time, and a failure is attributed to its claim."""

import json
from types import SimpleNamespace

import msgspec
import pytest

import smtstab
from smtstab.engines.interface import ProgressListener
from smtstab.engines.smt.engine import SmtEngine
from smtstab.exceptions import InconclusiveError
from smtstab.language.parser import parse_claim
from smtstab.options import Options
from smtstab.results.data import Report
from smtstab.solvers.budget import Budget, check_budget
from smtstab.verify.instance import InstanceVerifier
from smtstab.workers import claims
from tests.command_line import smtstab_json
from tests.workers.test_worker import HARD

COUNTDOWN = """
topology chain(2)
process P { var x: 0..2  action down: x > 0 -> x := x - 1 }
def legitimate = x[0] == 0 and x[1] == 0
claim counted: converges()
claim closure: closed(legitimate)
"""


class StopWorker(Exception):
    pass


def measure_forever(*arguments):
    while True:
        check_budget()


def raise_inconclusive(*arguments):
    raise InconclusiveError("no answer")


def test_an_easy_claim_is_decided_while_an_earlier_one_runs(monkeypatch):
    results = {}

    class Recorder(ProgressListener):
        def emit_event(self, event):
            if event.result_json:
                results[event.position] = json.loads(event.result_json)
            if event.status == "final":
                raise StopWorker

    monkeypatch.setattr(SmtEngine, "measure_paths", measure_forever)
    with pytest.raises(StopWorker):
        claims._check_claims(
            Recorder(), smtstab.parse(COUNTDOWN).setup, Options(engine="smt"), [0, 1]
        )
    assert [results[index]["verdict"] for index in (0, 1)] == ["unknown", "holds"]
    assert [x["verdict"] for x in results[0]["obligations"]] == ["holds", "unknown"]


@pytest.mark.slow
def test_an_easy_claim_after_an_undecidable_one_gets_its_verdict_within_the_timeout(tmp_path):
    (path := tmp_path / "hard.stab").write_text(HARD + "claim later: displaces(Anything)")
    status, result = smtstab_json("check", str(path), "--engine", "smt", "--timeout", "15")
    verdicts = [claim["verdict"] for claim in result["claims"]]
    assert (status, verdicts) == (3, ["holds", "unknown", "skipped", "unknown", "holds"])


@pytest.mark.parametrize("first_measurement", [measure_forever, raise_inconclusive])
def test_a_later_obligation_is_refuted_behind_an_undecided_one(monkeypatch, first_measurement):
    measurements = iter([first_measurement, SmtEngine.measure_paths])
    monkeypatch.setattr(SmtEngine, "measure_paths", lambda *x: next(measurements)(*x))
    model = smtstab.parse(COUNTDOWN)
    schedule = Options().get_schedule(model.instance.program)
    result = InstanceVerifier(model.setup, Options(engine="smt")).decide_claim(
        parse_claim("recovers(moves=4, rounds=1)"), schedule
    )
    assert (result.verdict, result.obligations) == ("fails", [])
    assert result.broken.obligation == "rounds"


@pytest.mark.parametrize(
    ("events", "expected_batches", "expected_reasons"),
    [
        ([(0, "started")], [[0, 1, 2], [1, 2]], ["died", None, None]),
        (
            [(0, "started"), (1, "started"), (1, "crashed")],
            [[0, 1, 2], [0, 2]],
            [None, "died", None],
        ),
        ([(0, "started"), (1, "started")], [[0, 1, 2], [0], [1], [2]], [None, None, None]),
    ],
)
def test_the_death_of_a_worker_is_attributed(
    monkeypatch, events, expected_batches, expected_reasons
):
    model = smtstab.parse(COUNTDOWN + "claim again: closed(legitimate)")
    report = msgspec.json.decode(model.check().to_json(), type=Report)
    batches, delivered = [], []
    encoded = [msgspec.json.encode(result) for result in report.claims]

    def create_job(function, setup, options, batch):
        def run_best_effort(budget, listener, on_event):
            batches.append(batch)
            if len(batches) == 1:
                for event in events:
                    on_event(claims._ClaimEvent(*event))
                return None, "died"
            for index in reversed(batch):
                on_event(claims._ClaimEvent(index, "final", encoded[index]))
            return None, None

        return SimpleNamespace(run_best_effort=run_best_effort)

    monkeypatch.setattr(claims, "Job", create_job)
    listener = SimpleNamespace(show_claim=delivered.append)
    runner = claims.ClaimRunner(report, model.instance.program.claims, lambda _: True, listener)
    runner.run_claims(model.setup, Options(), Budget())
    assert batches == expected_batches
    assert [result.name for result in delivered] == ["counted", "closure", "again"]
    assert [result.reason for result in delivered] == expected_reasons
