"""Word-level terms in z3. They are translated to integer formulas by pySMT, and only here."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from typing import Any

import z3
from pysmt.environment import Environment
from pysmt.solvers.z3 import Z3Converter
from pysmt.typing import BOOL, INT

from smtstab.solvers.budget import Budget, forbid_suspension
from smtstab.solvers.smt import decide_z3, normalize_polynomials, read_integer
from smtstab.solvers.tuning import SLICE_SECONDS
from smtstab.symbolic.terms import Term, cone


class TermTranslator:
    """Translates each term once, in a pySMT environment of its own.

    `add_constraint` receives the pySMT formulas that the new symbols must satisfy: the bounds of
    each slot and variable, and the definition of each quotient.
    """

    def __init__(self, add_constraint: Callable[[Any], None]) -> None:
        environment = Environment()
        self.manager = environment.formula_manager
        self.formulas: dict[Term, Any] = {}
        self._converter = Z3Converter(environment, z3.main_ctx())
        self._add_constraint = add_constraint
        self._divisions: dict[tuple[Any, Any], tuple[Any, Any]] = {}

    def translate_term(self, term: Term) -> Any:
        """Return the pySMT formula of `term`."""
        for part in cone([term], self.formulas):
            self.formulas[part] = self._translate_node(part, [self.formulas[x] for x in part.args])
        return self.formulas[term]

    def convert_formula(self, formula: Any) -> Any:
        """Return the z3 expression of a pySMT formula."""
        return self._converter.convert(formula)

    def _translate_node(self, term: Term, args: list[Any]) -> Any:
        m = self.manager
        match term.op:
            case "const":
                return self._translate_constant(term.data)
            case "slot" | "variable":
                symbol = m.FreshSymbol(BOOL if term.is_bool else INT)
                if not term.is_bool:
                    above = [m.LE(m.Int(term.low), symbol)] if term.low != -math.inf else []
                    below = [m.LE(symbol, m.Int(term.high))] if term.high != math.inf else []
                    self._add_constraint(m.And(above + below))
                return symbol
            case "note" | "narrow":
                return args[0]
            case "lookup":
                result = self._translate_constant(term.data[0])
                for k, value in enumerate(term.data):
                    if value != term.data[0]:
                        entry = self._translate_constant(value)
                        result = m.Ite(m.Equals(args[0], m.Int(k)), entry, result)
                return result
            case "switch":
                result = args[0]
                for condition, value in zip(args[1::2], args[2::2], strict=True):
                    result = m.Ite(condition, value, result)
                return result
            case "div" | "mod":
                quotient, remainder = self._define_division(*args)
                return quotient if term.op == "div" else remainder
            case "eq":
                return m.Iff(*args) if term.args[0].is_bool else m.Equals(*args)
        return {
            "not": m.Not, "and": m.And, "or": m.Or, "lt": m.LT, "distinct": m.AllDifferent,
            "add": m.Plus, "mul": m.Times, "ite": m.Ite,
        }[term.op](*args)  # fmt: skip

    def _translate_constant(self, value: bool | int) -> Any:
        return self.manager.Bool(value) if type(value) is bool else self.manager.Int(value)

    def _define_division(self, dividend: Any, divisor: Any) -> tuple[Any, Any]:
        """Return the quotient, as a new symbol, and the remainder.

        pySMT has no remainder of integers, and passes their quotient on as one of reals.
        """
        if (dividend, divisor) not in self._divisions:
            m = self.manager
            quotient = m.FreshSymbol(INT)
            remainder = m.Minus(dividend, m.Times(divisor, quotient))
            self._divisions[dividend, divisor] = quotient, remainder
            in_range = m.And(m.LE(m.Int(0), remainder), m.LT(remainder, divisor))
            self._add_constraint(m.Implies(m.LT(m.Int(0), divisor), in_range))
        return self._divisions[dividend, divisor]


class WordSolver:
    """An incremental solver. Every slot and variable lies within its bounds, which may be infinite.

    For several copies of the state, or for the next state, substitute before asserting.
    """

    def __init__(self) -> None:
        self._solver = z3.Solver()
        self._solver.set(ctrl_c=False)
        self._translator = TermTranslator(self._assert_formula)
        self._activations: dict[Term, Any] = {}
        self._assumptions: Sequence[Term] = ()

    def assert_terms(self, conjuncts: Iterable[Term]) -> None:
        """Add `conjuncts` to all later queries."""
        formulas = [self._translator.translate_term(term) for term in conjuncts]
        self._assert_formula(self._translator.manager.And(formulas))

    def solve(self, assumptions: Sequence[Term] = ()) -> bool:
        """Return whether there is a model. `assumptions` apply to this query only."""
        self._assumptions = assumptions
        return decide_z3(self._solver, [self._get_activation(term) for term in assumptions])

    def get_values(self, leaves: Iterable[Term]) -> dict[Term, int]:
        """Return the value of each slot or variable in the last model, or any value if unused."""
        model, translator, values = self._solver.model(), self._translator, {}
        for leaf in leaves:
            if leaf in translator.formulas:
                symbol = translator.convert_formula(translator.formulas[leaf])
                value = model.eval(symbol, model_completion=True)
                values[leaf] = z3.is_true(value) if leaf.is_bool else read_integer(value)
            else:
                values[leaf] = min(max(0, leaf.low), leaf.high)
        return values

    def get_core(self) -> list[Term]:
        """Return assumptions that suffice to make the last query unsatisfiable."""
        core = {activation.get_id() for activation in self._solver.unsat_core()}
        return [term for term in self._assumptions if self._activations[term].get_id() in core]

    def _get_activation(self, term: Term) -> Any:
        """Return a Boolean symbol that implies `term`."""
        if term not in self._activations:
            translator = self._translator
            symbol = translator.manager.FreshSymbol(BOOL)
            formula = translator.manager.Implies(symbol, translator.translate_term(term))
            self._assert_formula(formula)
            self._activations[term] = translator.convert_formula(symbol)
        return self._activations[term]

    def _assert_formula(self, formula: Any) -> None:
        self._solver.add(normalize_polynomials(self._translator.convert_formula(formula)))


def satisfy_terms(conjuncts: Sequence[Term], seconds: float | None) -> dict[Term, int] | None:
    """Return a model of `conjuncts`, or None. Raise `ResourceLimitError` after `seconds`.

    Within one slice no other task runs, so that the caller can time the call.
    """
    solver = WordSolver()
    solver.assert_terms(conjuncts)
    is_short = seconds is not None and seconds <= SLICE_SECONDS
    with Budget(seconds), forbid_suspension() if is_short else nullcontext():
        if not solver.solve():
            return None
    return solver.get_values(x for x in cone(conjuncts) if x.op in ("slot", "variable"))
