"""The solver behind `recheck`: z3 or cvc5, given each obligation as SMT-LIB text.

It shares no translation of formulas with the SMT engine.
"""

from collections.abc import Sequence

from smtstab.language.errors import ModelError
from smtstab.results.answers import Path
from smtstab.results.data import SolverName
from smtstab.solvers.budget import Budget
from smtstab.solvers.smt import BIT_LOGIC, is_cvc5_installed, solve_script
from smtstab.symbolic import smtlib as words
from smtstab.symbolic.bits.circuit import Circuit, Lit, gate_number, is_negated
from smtstab.symbolic.reductions import Query
from smtstab.symbolic.terms import Term


def select_solver(requested: SolverName | None) -> SolverName:
    """Return `requested`, or by default cvc5 if it is installed, since the searches use z3."""
    installed = is_cvc5_installed()
    if requested == "cvc5" and not installed:
        raise ModelError("cvc5 is not installed; get it with `pip install cvc5`")
    return requested or ("cvc5" if installed else "z3")


def build_script(circuit: Circuit, conjuncts: Sequence[Lit]) -> str:
    """Return an SMT-LIB script that is satisfiable exactly if `conjuncts` are."""

    def format_literal(literal: Lit) -> str:
        name = f"v{gate_number(literal)}"
        return f"(not {name})" if is_negated(literal) else name

    lines = [BIT_LOGIC]
    for x in circuit.cone(conjuncts):
        op, inputs = circuit.gate(x)
        lines.append(f"(declare-const {format_literal(x)} Bool)")
        if op != "var":
            value = f"({op} {' '.join(map(format_literal, inputs))})" if inputs else op
            lines.append(f"(assert (= {format_literal(x)} {value}))")
    return "\n".join([*lines, *(f"(assert {format_literal(x)})" for x in conjuncts), ""])


class Solver:
    """The solver of one recheck. `used_bdds` is set once BDDs have done a part of its work."""

    def __init__(self, requested: SolverName | None = None) -> None:
        self.name = select_solver(requested)
        self.used_bdds = False

    def satisfy(self, circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        """Return the true variables of a solution of `conjuncts`, or None if there is none."""
        if (values := solve_script(self.name, build_script(circuit, conjuncts))) is None:
            return None
        return frozenset(x for x in circuit.support(conjuncts) if values.get(f"v{gate_number(x)}"))

    def satisfy_terms(
        self, conjuncts: Sequence[Term], seconds: float | None
    ) -> dict[Term, int] | None:
        """Return a solution of the word-level `conjuncts`, or None if there is none.

        Raise `ResourceLimitError` after `seconds` of CPU time.
        """
        text, leaves = words.script(conjuncts)
        with Budget(seconds):
            values = solve_script(self.name, text)
        if values is None:
            return None
        # z3 leaves out what is false, and what may have any value within its bounds.
        defaults = {x: 0 if x.is_bool else int(min(max(0, x.low), x.high)) for x in leaves.values()}
        return {x: values.get(name, defaults[x]) for name, x in leaves.items()}

    def solve(self, query: Query) -> Path | None:
        return query.solve(self.satisfy)
