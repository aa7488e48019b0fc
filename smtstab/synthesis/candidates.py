"""The SAT solver that proposes fillings: CaDiCaL, with a variable for each value of an entry."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np

from smtstab.results.synthesis import Symmetry
from smtstab.sketches.self_disabling import HoleArgument, iterate_double_moves
from smtstab.sketches.symmetry import iterate_lex_comparisons
from smtstab.sketches.tables import SketchTables
from smtstab.solvers.sat import CnfSolver
from smtstab.symbolic.bits.circuit import FALSE, Lit
from smtstab.synthesis.graphs import Array
from smtstab.synthesis.implicants import Cube


class CandidateGenerator:
    """Clauses only accumulate. One that has a `selector` applies only while that is assumed."""

    def __init__(self, tables: SketchTables) -> None:
        self.tables = tables
        self._solver = CnfSolver(tables.circuit, "cadical153")
        self._dimacs = self._solver.numbers
        self._entry_variables: list[list[int]] = []
        # For each variable of each entry: its index in a model of the solver, and its code.
        self._model_indices: Array = None
        self._codes: Array = None
        self._negated_restrictions: dict[tuple[int, int], list[int]] = {}

    def add_new_entries(self) -> None:
        for entry in self.tables.entries[len(self._entry_variables) :]:
            self._entry_variables.append(variables := self._solver.encode_literals(entry.literals))
            self._solver.add_clause(variables)
            self._solver.add_clauses([[-a, -b] for a, b in combinations(variables, 2)])
        self._model_indices = np.array([*row for row in self._entry_variables], np.intp) - 1
        self._codes = np.array([*range(len(row)) for row in self._entry_variables], np.int8)

    def create_selector(self) -> int:
        return self._solver.create_variable()

    def exclude_cube(self, cube: Cube, selector: int | None = None) -> None:
        clause = [-selector] if selector else []
        for restriction in cube.items():
            if restriction not in self._negated_restrictions:
                variables, mask = self._entry_variables[restriction[0]], restriction[1]
                if mask.bit_count() > 1:
                    literals = [x for code, x in enumerate(variables) if not mask >> code & 1]
                else:
                    literals = [-variables[mask.bit_length() - 1]]
                self._negated_restrictions[restriction] = literals
            clause += self._negated_restrictions[restriction]
        self._solver.add_clause(clause or [self._dimacs[FALSE]])

    def assert_literals(self, literals: Sequence[Lit]) -> None:
        self._solver.assert_literals(literals)

    def break_symmetries(self, symmetries: Sequence[Symmetry], selector: int | None = None) -> None:
        """Require a lex-leader, with one auxiliary variable for each pair that is compared.

        Every model assigns every variable, so a Tseitin encoding would cost most of the time.
        """
        for pairs in iterate_lex_comparisons(self.tables, symmetries):
            is_equal = selector or -self._dimacs[FALSE]
            for literal, image in pairs:
                a, b, stays_equal = (
                    self._dimacs[literal],
                    self._dimacs[image],
                    self.create_selector(),
                )
                self._solver.add_clauses(
                    [[-is_equal, a, -b], [-is_equal, a, stays_equal], [-is_equal, -b, stays_equal]]
                )
                is_equal = stays_equal

    def exclude_double_moves(
        self, arguments: Sequence[HoleArgument], selector: int | None = None
    ) -> None:
        for codes in iterate_double_moves(self.tables, arguments):
            self.exclude_cube({entry: 1 << code for entry, code in codes.items()}, selector)

    def set_phases(self, codes: Iterable[int]) -> None:
        """Make the solver try the filling `codes` first."""
        pairs = zip(self._entry_variables, codes, strict=False)
        self._solver.set_phases(
            [x if k == code else -x for variables, code in pairs for k, x in enumerate(variables)]
        )

    def solve_constraints(
        self, selectors: Sequence[int], max_conflicts: int, fixed: Mapping[int, int] | None = None
    ) -> bool | None:
        """Return whether a candidate exists, or None after `max_conflicts`.

        `selectors` are assumed, and so is the code that `fixed` gives to each of its entries.
        """
        values = [self._entry_variables[k][code] for k, code in fixed.items()] if fixed else []
        return self._solver.solve([*selectors, *values], max_conflicts)

    def get_candidate(self) -> Array:
        """Return the code of each entry in the solver's last model."""
        count = self._model_indices[-1] + 1 if self._entry_variables else 0
        model = np.fromiter(self._solver.get_model(), np.int32, count)
        return self._codes[model[self._model_indices] > 0]

    def get_core(self) -> set[int]:
        """Return selectors that suffice for the last unsatisfiable result."""
        return set(self._solver.get_core())
