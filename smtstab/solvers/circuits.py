"""An incremental z3 solver over the literals of a circuit."""

from collections.abc import Iterable, Sequence
from typing import Any

import z3

from smtstab.solvers.smt import check_z3, decide_z3
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit, gate_number, neg, positive

_NO_CONFLICT_LIMIT = 2**32 - 1


class CircuitSolver:
    """It calls z3's C interface, since a layer of Python over each gate costs more than solving."""

    def __init__(self, circuit: Circuit, incremental: bool = True) -> None:
        self.circuit = circuit
        # z3's simplifier would flatten a chain of gates, which makes it quadratic.
        self._solver = z3.SolverFor("QF_FD") if incremental else z3.Tactic("sat").solver()
        self._solver.set(ctrl_c=False)
        self._context = self._solver.ctx.ref()
        self._formulas: dict[Lit, Any] = {FALSE: z3.BoolVal(False)}
        self._boolean_sort = z3.BoolSort()
        self._atoms: dict[Lit, Any] = {}
        self._literals_by_address: dict[int, Lit] = {}
        self._declarations: dict[Lit, Any] = {}
        self._deactivation: Any = None

    def assert_literals(self, literals: Sequence[Lit]) -> None:
        """Add each of `literals` as a unit clause. The clauses apply to all later queries."""
        self._translate_gates(literals)
        for x in literals:
            self._assert_formula(self._get_formula(x))

    def add_clause(self, literals: Sequence[Lit]) -> None:
        self._assert_disjunction(self._get_atoms(literals))

    def solve(self, assumptions: Sequence[Lit] = (), clause: Sequence[Lit] | None = None) -> bool:
        """Return whether there is a model. `assumptions` and `clause` apply to this query only."""
        activation = [] if clause is None else [self._add_temporary_clause(clause)]
        return decide_z3(self._solver, self._get_atoms(assumptions) + activation)

    def solve_limited(self, assumptions: Sequence[Lit], max_conflicts: int) -> bool | None:
        """Like `solve`, but return None after `max_conflicts`."""
        self._solver.set(max_conflicts=max_conflicts)
        try:
            return check_z3(self._solver, self._get_atoms(assumptions))
        finally:
            self._solver.set(max_conflicts=_NO_CONFLICT_LIMIT)

    def get_true_variables(self, variables: Iterable[Lit]) -> frozenset[Lit]:
        """Return those of `variables` that are true in the last model."""
        model, context, true_variables = self._solver.model(), self._context, []
        for x in variables:
            if x not in self._declarations:
                self._declarations[x] = self._get_atom(x).decl()
            value = z3.Z3_model_get_const_interp(context, model.model, self._declarations[x].ast)
            if value and z3.Z3_get_bool_value(context, value) == z3.Z3_L_TRUE:
                true_variables.append(x)
        return frozenset(true_variables)

    def get_core(self) -> set[Lit]:
        """Return assumptions that suffice to make the last query unsatisfiable."""
        core, literals = self._solver.unsat_core(), self._literals_by_address
        asts = (z3.Z3_ast_vector_get(self._context, core.vector, k) for k in range(len(core)))
        return {literals[ast.value] for ast in asts if ast.value in literals}

    def encode_literals(self, literals: Iterable[Lit]) -> None:
        """Define a symbol for the gate of each literal, as a clause or an assumption requires."""
        for x in sorted({positive(x) for x in literals} - self._atoms.keys()):
            self._translate_gates([x])
            atom = self._create_symbol(x)
            if self.circuit.gate(x).op != "var":
                self._assert_formula(atom == self._formulas[x])
            if x != FALSE:
                self._formulas[x], self._formulas[neg(x)] = atom, self._negate_formula(atom)
            for literal, formula in ((x, atom), (neg(x), self._negate_formula(atom))):
                self._atoms[literal] = formula
                self._literals_by_address[formula.ast.value] = literal

    def _add_temporary_clause(self, clause: Sequence[Lit]) -> Any:
        """Add `clause` under a new activation literal, return that, and retire the previous one."""
        if self._deactivation is not None:
            self._assert_formula(self._deactivation)
        activation = z3.FreshBool()
        self._deactivation = self._negate_formula(activation)
        self._assert_disjunction([*self._get_atoms(clause), self._deactivation])
        return activation

    def _translate_gates(self, literals: Sequence[Lit]) -> None:
        context, formulas = self._context, self._formulas
        for x in self.circuit.cone(literals, formulas):
            op, inputs = self.circuit.gate(x)
            if op == "var":
                formulas[x] = self._create_symbol(x)
                continue
            asts = [self._get_formula(y).ast for y in inputs]
            if op == "and":
                ast = z3.Z3_mk_and(context, len(asts), (z3.Ast * len(asts))(*asts))
            else:
                ast = (z3.Z3_mk_xor if op == "xor" else z3.Z3_mk_ite)(context, *asts)
            formulas[x] = z3.BoolRef(ast)

    def _get_formula(self, literal: Lit) -> Any:
        if literal not in self._formulas:
            self._formulas[literal] = self._negate_formula(self._formulas[positive(literal)])
        return self._formulas[literal]

    def _negate_formula(self, formula: Any) -> Any:
        return z3.BoolRef(z3.Z3_mk_not(self._context, formula.ast))

    def _create_symbol(self, literal: Lit) -> Any:
        name = z3.Z3_mk_string_symbol(self._context, f"v{gate_number(literal)}")
        return z3.BoolRef(z3.Z3_mk_const(self._context, name, self._boolean_sort.ast))

    def _get_atom(self, literal: Lit) -> Any:
        if literal not in self._atoms:
            self.encode_literals([literal])
        return self._atoms[literal]

    def _get_atoms(self, literals: Sequence[Lit]) -> list[Any]:
        return [self._get_atom(x) for x in literals]

    def _assert_disjunction(self, formulas: Sequence[Any]) -> None:
        array = (z3.Ast * len(formulas))(*(formula.ast for formula in formulas))
        clause = z3.Z3_mk_or(self._context, len(array), array)
        z3.Z3_solver_assert(self._context, self._solver.solver, clause)

    def _assert_formula(self, formula: Any) -> None:
        z3.Z3_solver_assert(self._context, self._solver.solver, formula.ast)


def satisfy_literals(circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
    """Return the true variables of a model of `conjuncts`, or None if they are unsatisfiable."""
    solver = CircuitSolver(circuit, incremental=False)
    solver.assert_literals(conjuncts)
    return solver.get_true_variables(circuit.support(conjuncts)) if solver.solve() else None


def build_cube(variables: Iterable[Lit], true_variables: frozenset[Lit]) -> list[Lit]:
    """Return the literals that fix each of `variables` to its value."""
    return [x if x in true_variables else neg(x) for x in variables]
