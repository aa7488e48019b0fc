"""Solver calls under budgets and time slices."""

from functools import partial

import pytest

from smtstab.exceptions import ResourceLimitError
from smtstab.rules.solver import Solver
from smtstab.solvers.budget import Budget, check_budget
from smtstab.solvers.circuits import CircuitSolver, satisfy_literals
from smtstab.solvers.sat import SatSolver
from smtstab.solvers.scheduler import Task, run_tasks
from smtstab.symbolic.bits.circuit import Circuit


def build_pigeonhole(hole_count, pigeon_count):
    circuit = Circuit()
    holes = range(hole_count)
    rows = [[circuit.variable(f"{p} in {h}", 0) for h in holes] for p in range(pigeon_count)]
    exclusions = [x for column in zip(*rows, strict=True) for x in circuit.at_most_one(column)]
    return circuit, [*exclusions, *(circuit.or_(*row) for row in rows)]


def solve_incrementally(circuit, conjuncts):
    solver = CircuitSolver(circuit)
    solver.assert_literals(conjuncts)
    return solver.get_true_variables(circuit.support(conjuncts)) if solver.solve() else None


def solve_with_pysat(circuit, conjuncts):
    solver = SatSolver(circuit, max_conflicts=10**12)
    return (
        solver.get_true_variables(circuit.support(conjuncts)) if solver.solve(conjuncts) else None
    )


SOLVERS = {
    "z3": satisfy_literals,
    "incremental z3": solve_incrementally,
    "z3 script": Solver("z3").satisfy,
    "cvc5 script": Solver("cvc5").satisfy,
    "pysat": solve_with_pysat,
}


@pytest.mark.parametrize("name", SOLVERS)
def test_a_budget_ends_an_intractable_query_and_is_lifted(name):
    with pytest.raises(ResourceLimitError, match="timeout"), Budget(0.05):
        SOLVERS[name](*build_pigeonhole(20, 21))
    assert SOLVERS[name](*build_pigeonhole(6, 7)) is None


def test_a_budget_ends_a_long_sequence_of_easy_queries():
    with pytest.raises(ResourceLimitError), Budget(0.1):
        while True:
            satisfy_literals(*build_pigeonhole(4, 5))


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(("hole_count", "pigeon_count"), [(7, 8), (20, 20)])
def test_an_interrupted_query_is_resumed_with_the_right_answer(name, hole_count, pigeon_count):
    def run_forever():
        while True:
            check_budget()

    circuit, conjuncts = build_pigeonhole(hole_count, pigeon_count)
    query = Task("query", partial(SOLVERS[name], circuit, conjuncts), slice_seconds=0.001)
    rival = Task("rival", run_forever, share=0.1, slice_seconds=0.001)
    model = next(run_tasks([query, rival])).get_value()
    assert (model is not None) == (pigeon_count <= hole_count)
    assert model is None or all(circuit.evaluate(conjuncts, model))


def test_the_log_has_a_line_for_each_query(caplog):
    with caplog.at_level("DEBUG", "smtstab"):
        satisfy_literals(*build_pigeonhole(2, 3))
        solve_with_pysat(*build_pigeonhole(2, 2))
    fields = [line.split("\t") for line in caplog.messages]
    assert [(x[0], x[2]) for x in fields] == [("z3", "unsat"), ("minisat22", "sat")]
