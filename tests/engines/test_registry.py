"""A method takes part by one row in the registry."""

import pytest

from smtstab.engines import registry
from smtstab.exceptions import InconclusiveError, InternalError
from smtstab.results.answers import Answer, Path
from smtstab.solvers.methods import Capability, Phase
from tests.checkers import checker, source


def register_method(monkeypatch, run, phase=Phase.SEQUENTIAL, capability=Capability.ALL):
    """Add a first row, and return the list of the problems that it receives."""
    problems = []

    def record_and_run(problem):
        problems.append(problem)
        return run(problem)

    row = registry.create_incomplete_method(
        "new", capability, phase, lambda _: True, record_and_run
    )
    monkeypatch.setattr(registry, "COMPUTATION_METHODS", [row, *registry.COMPUTATION_METHODS])
    return problems


def raise_inconclusive(problem):
    raise InconclusiveError("no answer")


@pytest.mark.parametrize(("engine", "is_used"), [("auto", True), ("smt", True), ("bdd", False)])
@pytest.mark.parametrize("claim", ["converges()", "weakly_stabilizes()"])
def test_a_method_answers_before_any_engine_except_under_bdd(monkeypatch, engine, is_used, claim):
    register_method(monkeypatch, lambda _: Answer("new"))
    verifier = checker(engine, source("pif"), N=3)
    assert verifier.verdict(claim) == "holds"
    assert ("new" in verifier.last.engine) == is_used


@pytest.mark.parametrize("run", [lambda _: None, raise_inconclusive])
def test_a_method_that_finds_nothing_leaves_a_bound_to_the_engines(monkeypatch, run):
    problems = register_method(monkeypatch, run)
    auto, oracle = (checker(engine, source("pif"), N=3) for engine in ("auto", "oracle"))
    assert auto.bound() == oracle.bound()
    assert [problem.is_exact for problem in problems] == [True]


def test_a_method_that_cannot_bound_gets_no_exact_problem(monkeypatch):
    problems = register_method(monkeypatch, lambda _: Answer("new"), capability=Capability.PROVE)
    auto, oracle = (checker(engine, source("pif"), N=3) for engine in ("auto", "oracle"))
    assert auto.bound() == oracle.bound()
    assert not problems


def test_a_concurrent_method_does_not_run_if_a_sequential_one_answers(monkeypatch):
    problems = register_method(monkeypatch, raise_inconclusive, Phase.CONCURRENT)
    assert checker("auto", source("pif"), N=3).verdict("converges()") == "holds"
    assert not problems


def test_a_witness_that_fails_its_replay_is_an_internal_error(monkeypatch):
    register_method(monkeypatch, lambda x: Answer("new", Path([x.context.encoding.state(())])))
    with pytest.raises(InternalError, match="failed its replay"):
        checker("auto", source("pif"), N=3).verdict("weakly_stabilizes()")
