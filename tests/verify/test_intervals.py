"""Bounds as intervals: the search for slow computations, and what is kept when work stops."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count, islice

import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.claims.kinds import plan_recovery
from smtstab.claims.questions import Schedule
from smtstab.claims.recovery import build_no_loop_obligation
from smtstab.claims.starts import Focus
from smtstab.engines import registry
from smtstab.engines.adversary.long_paths import LongPathSearch
from smtstab.engines.adversary.search import Adversary
from smtstab.engines.adversary.start_solver import find_long_synchronous_starts
from smtstab.engines.local.driver import run_local_methods
from smtstab.engines.prover import Prover
from smtstab.engines.smt.engine import SmtEngine
from smtstab.exceptions import InconclusiveError
from smtstab.language.parser import parse_claim
from smtstab.options import Options
from smtstab.replay.bounds import replay_lower_bound
from smtstab.results.pending import resolve_goal
from smtstab.solvers import budget, scheduler, tuning
from smtstab.solvers.budget import Budget, check_budget
from smtstab.solvers.methods import Allocation, Phase
from smtstab.verify.instance import InstanceVerifier
from smtstab.workers.supervisor import Listener
from tests.command_line import ROOT

LEADER = ROOT / "benchmarks" / "twins" / "polynomial_leader.stab"
# Each process counts down alone, so every worst case is plain to see.
COUNTDOWN = """
topology chain(3)
process P { var x: 0..3  action down: x > 0 -> x := x - 1 }
def legitimate = all(x[p] == 0 for p in processes)
"""
PUSHED = COUNTDOWN.replace(
    "x > 0 -> x := x - 1",
    "x > 0 and go -> x := x - 1  input go: bool  environment flip: true -> go := not go",
)
TOSSED = COUNTDOWN.replace("x := x - 1", "x := random(v for v in 0..3 if v < x)")
BY_ID = COUNTDOWN.replace("process", "ids any\nprocess", 1).replace(
    "x - 1", "x - 1 if id == 2 - self else 0"
)


def create_schedule(daemon="distributed"):
    return Schedule(daemon, "none", True)


def create_question(model, unit, daemon, **focus):
    module = model.instance.module
    goal = resolve_goal(module, None)
    plan = plan_recovery(goal, create_schedule(daemon), Focus(**focus).resolve_options(module))
    return build_no_loop_obligation(goal, plan, unit).question


@pytest.mark.parametrize(
    ("text", "unit", "daemon", "focus", "worst"),
    [
        (COUNTDOWN, "steps", "distributed", {}, 9),
        (COUNTDOWN, "steps", "synchronous", {}, 3),
        (COUNTDOWN, "moves", "locally_central", {}, 9),
        (COUNTDOWN, "rounds", "central", {}, 3),
        (COUNTDOWN, "rounds", "distributed", {}, 3),
        (COUNTDOWN, "steps", "central", {"faults": "2"}, 6),
        (COUNTDOWN, "moves", "distributed", {"among": "[1]"}, 3),
        (COUNTDOWN, "steps", "central", {"start": "x[0] + x[1] + x[2] == 4"}, 4),
        (PUSHED, "moves", "central", {"faults": "1"}, 3),
        (TOSSED, "steps", "central", {}, 9),
        (BY_ID, "steps", "central", {}, 9),
    ],
)
def test_the_search_finds_the_worst_case_of_a_small_model(text, unit, daemon, focus, worst):
    model = smtstab.parse(text)
    slow_question = create_question(model, unit, daemon, **focus)
    adversary = Adversary(model.instance, slow_question)
    for _ in islice(adversary.run_search(), 400):
        pass
    assert (
        replay_lower_bound(model.instance, slow_question, adversary.build_path(99))
        == adversary.weight
        == worst
    )


def test_the_solver_finds_each_longer_synchronous_run_and_then_ends():
    model = smtstab.parse(COUNTDOWN)
    adversary = Adversary(model.instance, create_question(model, "rounds", "distributed"))
    (start,) = filter(None, find_long_synchronous_starts(adversary._system, lambda: 2))
    assert 3 in adversary._encoding.state(start)


def test_the_search_reaches_the_published_worst_case_of_the_leader_election():
    model = smtstab.load(LEADER, N=8)
    slow_question = create_question(model, "rounds", "distributed")
    adversary = Adversary(model.instance, slow_question)
    assert any(adversary.weight >= 31 for _ in islice(adversary._evolution.run_search(), 8_000))
    assert replay_lower_bound(model.instance, slow_question, adversary.build_path(999)) == 3 * 8 + 7


def compute_bound_of(text, unit="steps", **focus):
    verifier = InstanceVerifier(smtstab.parse(text).setup, Options(certify=True))
    return verifier.compute_bound(
        None, unit, create_schedule(), Focus(**focus), keep=lambda _: None
    )


@pytest.fixture
def simulated_clock(monkeypatch):
    """A CPU clock that counts its readings, so that a search does the same work on any machine."""
    read_clock = partial(next, count(0, 0.0002))
    for module in (budget, scheduler):
        monkeypatch.setattr(module, "process_time", read_clock)
    monkeypatch.setattr("smtstab.solvers.queries.process_time", read_clock)


def fail_exact_bound(monkeypatch, with_upper_bound=False):
    def find_longest_path(prover, slow_question, certify, progress):
        if with_upper_bound:
            run_local_methods(
                prover.encoding, slow_question, "quick", progress, exact=True, certify=True
            )
        raise InconclusiveError("out of memory")

    monkeypatch.setattr(Prover, "find_longest_path", find_longest_path)


def stall_engine(*arguments):
    with Budget(1):
        while True:
            check_budget()


def test_an_open_bound_has_a_trace_that_rechecks(monkeypatch, simulated_clock):
    fail_exact_bound(monkeypatch)
    bound = compute_bound_of(COUNTDOWN, faults="2")
    assert (bound.verdict, bound.lower, bound.upper) == ("unknown", 6, None)
    (item,) = recheck(bound).items
    assert (item.verdict, item.detail) == ("confirmed", "at least 6 steps")
    for bound.lower, verdict in ((5, "wrong"), (7, "missing")):
        assert recheck(bound).verdict == verdict
    bound.lower, bound.faults = 6, "1"
    assert recheck(bound).verdict == "wrong"


def test_an_upper_end_needs_its_certificate(monkeypatch, simulated_clock):
    fail_exact_bound(monkeypatch, with_upper_bound=True)
    bound = compute_bound_of(COUNTDOWN)
    assert (bound.lower, recheck(bound).verdict) == (9, "confirmed")
    assert 9 <= bound.upper <= 40
    bound.upper = 8
    assert recheck(bound).verdict == "wrong"
    bound.upper, bound.certificates = 40, {}
    assert recheck(bound).verdict == "missing"


def test_unbounded_integers_are_simulated(monkeypatch, simulated_clock):
    fail_exact_bound(monkeypatch)
    bound = compute_bound_of(
        COUNTDOWN.replace("0..3", "nat"), "moves", start="x[0] + x[1] + x[2] < 6"
    )
    assert (bound.lower, recheck(bound).verdict) == (5, "confirmed")


@pytest.mark.parametrize(("limit", "verdict"), [(8, "fails"), (9, "holds")])
def test_the_search_refutes_only_a_wrong_claim(monkeypatch, simulated_clock, limit, verdict):
    measure_paths = SmtEngine.measure_paths

    def measure_late(*arguments):
        with suppress(InconclusiveError):
            stall_engine()
        return measure_paths(*arguments)

    monkeypatch.setattr(SmtEngine, "measure_paths", measure_late)
    monkeypatch.setattr(tuning, "LONG_PATH_MIN_DELAY", 0.1)
    verifier = InstanceVerifier(smtstab.parse(COUNTDOWN).setup, Options(engine="smt"))
    result = verifier.decide_claim(parse_claim(f"recovers(steps={limit})"), create_schedule())
    assert (result.verdict, result.engine == "search") == (verdict, verdict == "fails")


def test_an_easy_bound_is_not_searched(monkeypatch, simulated_clock):
    monkeypatch.delattr(LongPathSearch, "advance_search")
    assert compute_bound_of(COUNTDOWN).value == 9


def test_ctrl_c_keeps_the_trace():
    class Interrupt(Listener):
        def show_status(self, text):
            if "at least" in text:
                raise KeyboardInterrupt

    model = smtstab.load("dijkstra_k_state", N=14)
    model.listener = Interrupt()
    with pytest.raises(KeyboardInterrupt) as caught:
        model.bound()
    bound = caught.value.result
    assert bound.reason == "interrupted" and "slowest computation" in str(bound)
    assert 0 < len(json.loads(bound.to_json())["trace"]["moves"]) <= bound.lower


def test_a_bound_from_faults_takes_the_upper_end_of_all_starts(monkeypatch, simulated_clock):
    (bound_row,) = (x for x in registry.COMPUTATION_METHODS if "every state" in x.name)
    stalling_row = replace(
        bound_row, phase=Phase.SEQUENTIAL, run=stall_engine, allocation=Allocation()
    )
    rows = [stalling_row, replace(bound_row, allocation=Allocation(delay=0.1))]
    monkeypatch.setattr(registry, "COMPUTATION_METHODS", rows)
    bound = compute_bound_of(COUNTDOWN, faults="1")
    assert bound.lower == 3 and bound.upper >= 9
    assert recheck(bound).verdict == "confirmed"


def test_the_search_varies_the_ports():
    # Only a process whose first port leads to a higher neighbor counts down one by one.
    slow = "x - 1 if any(port(q) == 0 and q == (self + 1) % 3 for q in neighbors) else 0"
    text = COUNTDOWN.replace("chain(3)", "ring(3)\nports any").replace("x - 1", slow)
    model = smtstab.parse(text)
    slow_question = create_question(model, "moves", "central")
    adversary = Adversary(model.instance, slow_question)
    assert any(adversary.weight == 9 for _ in islice(adversary.run_search(), 400))
    assert replay_lower_bound(model.instance, slow_question, adversary.build_path(99)) == 9
