"""Which engine answers under `auto`, when the first that it tries cannot."""

import pytest

from smtstab.engines import registry
from smtstab.engines.bdd import engine
from smtstab.engines.bdd.space import MEDIUM, SMALL, NodeBudget
from smtstab.engines.smt.engine import SmtEngine
from smtstab.exceptions import InconclusiveError
from smtstab.solvers import tuning
from smtstab.solvers.budget import check_budget
from tests.checkers import checker, source

NO_WORK = SMALL._replace(work=-1)


def get_engines(verifier):
    return set(verifier.last.engine.split("+"))


def raise_inconclusive(*arguments):
    raise InconclusiveError("not today")


@pytest.mark.parametrize("choice", ["auto", "smt"])
def test_a_rank_proves_a_long_chain(choice):
    verifier = checker(choice, source("pif"), certify=True, N=40)
    assert verifier.verdict("converges()") == "holds"
    assert get_engines(verifier) == {"rank", "smt"}
    assert verifier.recheck().verdict == "confirmed"


@pytest.mark.parametrize("choice", ["smt", "bdd"])
def test_a_chosen_engine_answers_alone(choice):
    verifier = checker(choice, source("pif"), N=4 if choice == "smt" else 16)
    assert verifier.verdict("stabilizes()") == "holds"
    assert get_engines(verifier) == {choice}


@pytest.mark.parametrize(
    "budgets", [[NO_WORK, NO_WORK], [NO_WORK, NodeBudget(64, float("inf"), 64)]]
)
def test_the_smt_engine_answers_when_the_bdds_cannot(monkeypatch, budgets):
    monkeypatch.setattr(engine, "BUDGETS", budgets)
    auto, oracle = (checker(name, source("pif"), N=4) for name in ("auto", "oracle"))
    assert auto.bound() == oracle.bound()
    assert get_engines(auto) == {"smt"}


def test_the_bdds_answer_beside_an_smt_engine_that_never_finishes(monkeypatch):
    calls = []

    def measure_forever(*arguments):
        calls.append(arguments)
        while True:
            check_budget()

    monkeypatch.setattr(engine, "BUDGETS", [NO_WORK, MEDIUM])
    monkeypatch.setattr(tuning, "EVEN_RACE", tuning.EVEN_RACE._replace(smt_slice_seconds=0.01))
    monkeypatch.setattr(SmtEngine, "measure_paths", measure_forever)
    auto, oracle = (checker(name, source("pif"), N=5) for name in ("auto", "oracle"))
    assert auto.bound() == oracle.bound()
    assert "bdd" in get_engines(auto)
    assert len(calls) == 1


def test_a_query_that_the_solver_leaves_open_goes_to_the_bdds(monkeypatch):
    monkeypatch.setattr(SmtEngine, "satisfy_literals", raise_inconclusive)
    auto, oracle = (checker(name, source("pif"), N=4) for name in ("auto", "oracle"))
    assert auto.verdict("closed(RQ)") == oracle.verdict("closed(RQ)") == "fails"
    assert get_engines(auto) == {"bdd"}


def test_a_short_cycle_on_a_large_grid_is_not_lost(monkeypatch):
    """Two neighbors that move at once can keep the same colour for ever."""
    rows = [row for row in registry.COMPUTATION_METHODS if "local" not in row.name]
    monkeypatch.setattr(registry, "COMPUTATION_METHODS", rows)
    small = checker("oracle", source("colouring"), topology="grid(2, 2)")
    auto = checker("auto", source("colouring"), topology="grid(7, 7)")
    arguments = {"claim": "converges()", "daemon": "distributed"}
    assert auto.verdict(**arguments) == small.verdict(**arguments) == "fails"
    assert get_engines(auto) == {"smt"}
