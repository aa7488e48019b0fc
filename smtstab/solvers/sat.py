"""Incremental SAT solvers from PySAT, over clauses and over the literals of a circuit.

Their overhead for a query is a small part of z3's, which suits many thousands of easy queries.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pysat.solvers import Cadical153, Cadical195, Minisat22

from smtstab.solvers.budget import check_budget, get_task_context, get_task_seconds
from smtstab.solvers.log import is_logging, log_event
from smtstab.solvers.queries import OUTCOME_NAMES, SolverLimitError
from smtstab.solvers.tuning import SAT_CONFLICTS_PER_CALL
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit, is_negated, positive

type SatBackend = Literal["minisat22", "cadical153", "cadical195"]
_BACKENDS = frozendict(minisat22=Minisat22, cadical153=Cadical153, cadical195=Cadical195)


class CnfSolver:
    """A solver over DIMACS literals, which also encodes gates of `circuit` (Tseitin's encoding).

    `numbers` maps each encoded gate, as a positive literal, to its DIMACS variable. Variables are
    numbered densely, so that a model is short. `add_clause` takes a list of DIMACS literals.
    """

    def __init__(self, circuit: Circuit, backend: SatBackend = "minisat22") -> None:
        self.circuit, self._backend = circuit, backend
        self._solver: Any = _BACKENDS[backend]()
        self.add_clause = self._solver.add_clause
        self.add_clauses = self._solver.append_formula
        self.numbers = {FALSE: 1}
        self._variable_count = 1
        self.add_clause([-1])

    def create_variable(self) -> int:
        """Return a new DIMACS variable that belongs to no gate."""
        self._variable_count += 1
        return self._variable_count

    def encode_literals(self, literals: Iterable[Lit]) -> list[int]:
        """Add the clauses that define `literals`, and return their DIMACS literals."""
        numbers, gates, add_clause = self.numbers, self.circuit.gates, self.add_clause
        literals = list(literals)
        # The bit operations inline `positive`, `neg` and `is_negated`: this loop is hot.
        if missing := [x for x in literals if x & ~1 not in numbers]:
            for x in self.circuit.cone(missing, numbers):
                op, inputs = gates[x >> 1]
                output = numbers[x] = self._variable_count = self._variable_count + 1
                operands = [-numbers[Lit(y ^ 1)] if y & 1 else numbers[y] for y in inputs]
                for clause in _encode_gate(op, output, operands):
                    add_clause(clause)
        return [-numbers[Lit(x ^ 1)] if x & 1 else numbers[x] for x in literals]

    def assert_literals(self, literals: Iterable[Lit]) -> None:
        """Add each of `literals` as a unit clause. The clauses apply to all later queries."""
        for number in self.encode_literals(literals):
            self.add_clause([number])

    def set_phases(self, phases: Sequence[int]) -> None:
        """Make the solver try these DIMACS literals before their negations."""
        self._solver.set_phases(phases)

    def solve(self, assumptions: Sequence[int], max_conflicts: int) -> bool | None:
        """Return whether the clauses have a model with `assumptions`, or None at `max_conflicts`.

        It calls `check_budget()` first, and again every `SAT_CONFLICTS_PER_CALL` conflicts.
        """
        start_time = get_task_seconds() if is_logging() else None
        answer: bool | None = None
        try:
            while answer is None and max_conflicts > 0:
                check_budget()
                self._solver.conf_budget(min(max_conflicts, SAT_CONFLICTS_PER_CALL))
                answer = self._solver.solve_limited(assumptions)
                max_conflicts -= SAT_CONFLICTS_PER_CALL
        finally:
            if start_time is not None:
                seconds = get_task_seconds() - start_time
                log_event(self._backend, seconds, OUTCOME_NAMES[answer], get_task_context().path)
        return answer

    def get_model(self) -> list[int]:
        """Return the last model: the entry at index k is `k + 1` or its negation."""
        return self._solver.get_model() or []

    def get_core(self) -> list[int]:
        """Return assumptions that suffice to make the last query unsatisfiable."""
        return self._solver.get_core() or []


def _encode_gate(op: str, output: int, inputs: list[int]) -> list[list[int]]:
    if op == "and":
        return [[output, *(-x for x in inputs)], *([-output, x] for x in inputs)]
    if op == "xor":
        a, b = inputs
        return [[-output, a, b], [-output, -a, -b], [output, -a, b], [output, a, -b]]
    if op == "ite":
        test, a, b = inputs
        return [[-output, -test, a], [output, -test, -a], [-output, test, b], [output, test, -b]]
    return []


class SatSolver:
    """A solver whose queries are conjunctions of circuit literals, of `max_conflicts` each."""

    def __init__(
        self,
        circuit: Circuit,
        backend: SatBackend = "minisat22",
        max_conflicts: int = SAT_CONFLICTS_PER_CALL,
    ) -> None:
        self.max_conflicts = max_conflicts
        self._cnf = CnfSolver(circuit, backend)
        self._model: list[int] | None = None
        self._assumptions: dict[int, Lit] = {}

    def solve(self, conjuncts: Sequence[Lit]) -> bool:
        """Return whether `conjuncts` are satisfiable. Raise `SolverLimitError` if undecided."""
        numbers, self._model = self._cnf.encode_literals(conjuncts), None
        self._assumptions = dict(zip(numbers, conjuncts, strict=True))
        if (answer := self._cnf.solve(list(self._assumptions), self.max_conflicts)) is None:
            raise SolverLimitError(f"a SAT query needs over {self.max_conflicts:,} conflicts")
        return answer

    def get_core(self) -> set[Lit]:
        """Return conjuncts that suffice to make the last query unsatisfiable."""
        return {self._assumptions[number] for number in self._cnf.get_core()}

    def get_values(self, literals: Sequence[Lit]) -> list[bool]:
        """Return the value of each literal in the last model. A gate not encoded is false."""
        model = self._model = self._model or self._cnf.get_model()
        known = self._cnf.numbers
        numbers = (known.get(positive(x), 1) for x in literals)
        outputs = (k <= len(model) and model[k - 1] > 0 for k in numbers)
        return [output != is_negated(x) for output, x in zip(outputs, literals, strict=True)]

    def get_true_variables(self, variables: Sequence[Lit]) -> frozenset[Lit]:
        """Return those of `variables` that are true in the last model."""
        values = self.get_values(variables)
        return frozenset(x for x, value in zip(variables, values, strict=True) if value)

    def assert_literals(self, literals: Iterable[Lit]) -> None:
        """Add each of `literals` as a unit clause. The clauses apply to all later queries."""
        self._cnf.assert_literals(literals)

    def block_cube(self, literals: Iterable[Lit]) -> None:
        """Forbid the conjunction of `literals` in all later queries."""
        self._cnf.add_clause([-number for number in self._cnf.encode_literals(literals)])

    def encode_literals(self, literals: Iterable[Lit]) -> None:
        """Define the gates of `literals`, so that later models give their values."""
        self._cnf.encode_literals(literals)
