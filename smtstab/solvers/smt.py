"""Calls of z3 and cvc5, and queries that are given as SMT-LIB text.

Every call goes through `queries.run_query`, which applies the budgets and writes the log.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

lazy import cvc5
lazy import z3

from smtstab.exceptions import InconclusiveError, InternalError
from smtstab.language.limits import parse_integer
from smtstab.results.data import SolverName
from smtstab.solvers.queries import SolverLimitError, run_query

BIT_LOGIC = "(set-logic QF_BV)"
"""The first line of a script that has only Boolean constants."""
_NO_TIMEOUT = str(2**32 - 1)


def is_cvc5_installed() -> bool:
    return find_spec("cvc5") is not None


def check_z3(solver: Any, assumptions: Sequence[Any] = (), is_sliced: bool = True) -> bool | None:
    """Return whether the z3 `solver` is satisfiable with `assumptions`, or None if it gave up."""
    return run_query("z3", partial(_call_z3, solver, assumptions), is_sliced)


def solve_horn_clauses(create_solver: Callable[[], Any]) -> Any | None:
    """Return a model of the clauses in the solver `create_solver()`, or None if they have none.

    Each attempt gets a new solver, because z3 crashes if Spacer is resumed after a timeout.
    """
    solver: Any = None

    def call_new_solver(timeout: int | None) -> bool | None:
        nonlocal solver
        solver = create_solver()
        return _call_z3(solver, (), timeout)

    if (answer := run_query("z3", call_new_solver)) is None:
        raise InconclusiveError(f"z3 gave up: {solver.reason_unknown()}")
    return solver.model() if answer else None


def _call_z3(solver: Any, assumptions: Sequence[Any], timeout: int | None) -> bool | None:
    context = solver.ctx.ref()
    array = (z3.Ast * len(assumptions))(*(formula.ast for formula in assumptions))
    # A parameter of the context costs less to set than one of the solver. All tasks share the
    # context, so the parameter is reset before any other can run.
    if timeout:
        z3.Z3_update_param_value(context, "timeout", str(timeout))
    try:
        answer = z3.Z3_solver_check_assumptions(context, solver.solver, len(array), array)
    except z3.Z3Exception:  # Spacer reports a timeout or an unsupported clause this way.
        return None
    finally:
        if timeout:
            z3.Z3_update_param_value(context, "timeout", _NO_TIMEOUT)
    return None if answer == z3.Z3_L_UNDEF else answer == z3.Z3_L_TRUE


def decide_z3(solver: Any, assumptions: Sequence[Any] = ()) -> bool:
    """Like `check_z3`, but raise `InconclusiveError` if z3 gave up."""
    if (answer := check_z3(solver, assumptions)) is None:
        raise InconclusiveError(f"z3 gave up: {solver.reason_unknown()}")
    return answer


def read_integer(numeral: Any) -> int:
    """Return the value of a z3 integer `numeral`. Raise `LimitExceeded` if it is too large."""
    return parse_integer(numeral.as_string())


def normalize_polynomials(formula: Any) -> Any:
    """Rewrite a z3 formula to sums of monomials, so that the sides of an identity cancel."""
    return z3.simplify(formula, som=True, arith_lhs=True)


def solve_script(solver_name: SolverName, text: str) -> dict[str, int] | None:
    """Return a model of a quantifier-free script by constant name, or None if it has none.

    The first line of `text` sets the logic. A model may omit false and unconstrained constants.
    Raise `InconclusiveError` if the solver gives up.
    """
    return (_solve_with_cvc5 if solver_name == "cvc5" else _solve_with_z3)(text)


def _solve_with_z3(text: str) -> dict[str, int] | None:
    logic, _, body = text.partition("\n")
    if logic == BIT_LOGIC:
        solver = z3.SolverFor("QF_FD")
        solver.from_string(body)
    else:
        solver = z3.Solver()
        solver.add([normalize_polynomials(formula) for formula in z3.parse_smt2_string(body)])
    if not decide_z3(solver):
        return None
    model = solver.model()
    values = {symbol.name(): model[symbol] for symbol in model.decls() if not symbol.arity()}
    # The model also lists the script's definitions, as terms.
    numbers = {name: read_integer(x) for name, x in values.items() if z3.is_int_value(x)}
    return numbers | {name: True for name, x in values.items() if z3.is_true(x)}


def _solve_with_cvc5(text: str) -> dict[str, int] | None:
    options = {"produce-models": "true"}
    if text.startswith(BIT_LOGIC):
        options["bitblast"] = "eager"  # straight to its SAT solver
    query = Cvc5Query(text, options)
    if (answer := query.check()) is None:
        raise InconclusiveError(f"cvc5 gave up: {query.last_result}")
    return query.get_model() if answer else None


def _read_cvc5_value(term: Any) -> Any:
    if term.getSort().isInteger():
        return parse_integer(str(term).strip("()").replace(" ", ""))  # -5 prints as `(- 5)`
    return term.toPythonObj()


class Cvc5Query:
    """The script `text`, which sets its logic, for cvc5 with the given `options`."""

    def __init__(self, text: str, options: Mapping[str, str]) -> None:
        self._text, self._options = text, {"incremental": "false", **options}
        self._solver: Any = None
        self._symbols: Any = None
        self.last_result: Any = None

    def check(self) -> bool | None:
        """Return whether the script is satisfiable, or None if cvc5 gave up."""
        return run_query("cvc5", self._call_solver, is_sliced="rlimit-per" not in self._options)

    def get_model(self) -> dict[str, int]:
        constants = self._symbols.getDeclaredTerms()
        return {str(x): _read_cvc5_value(self._solver.getValue(x)) for x in constants}

    def _call_solver(self, timeout: int | None) -> bool | None:
        solver = self._solver = cvc5.Solver(cvc5.TermManager())
        for name, value in {**self._options, "tlimit-per": str(timeout or 0)}.items():
            solver.setOption(name, value)
        parser = cvc5.InputParser(solver)
        parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, self._text, "obligation")
        self._symbols = parser.getSymbolManager()
        while not (command := parser.nextCommand()).isNull():
            if message := command.invoke(solver, self._symbols).strip():
                raise InternalError(f"cvc5 rejects a script: {message}")
        result = self.last_result = solver.checkSat()
        return None if result.isUnknown() else bool(result.isSat())


class TriggerSolver:
    """z3 on the quantified script `text`, instantiating its axioms by their triggers alone.

    `max_cost` limits the cost of an instance (`qi.eager_threshold`), and `resource_limit` the work
    of each query, in z3's own unit, which does not depend on the machine's load.
    """

    def __init__(self, text: str, max_cost: float, resource_limit: int) -> None:
        self._solver = solver = z3.SimpleSolver()
        solver.set("auto_config", False, "mbqi", False, "candidate_models", True)
        solver.set("qi.eager_threshold", max_cost, "qi.lazy_threshold", max_cost)
        solver.set("case_split", 3, "rlimit", resource_limit)
        solver.from_string(text)
        self._resource_limit = resource_limit

    def check(self) -> bool | None:
        """Return whether the script is satisfiable, or None if the instances do not decide it.

        Raise `SolverLimitError` at `resource_limit`.
        """
        answer = check_z3(self._solver, is_sliced=False)
        if answer is None and "incomplete" not in (reason := self._solver.reason_unknown()):
            raise SolverLimitError(f"z3 gave up: {reason}")
        return answer

    def find_instances(self) -> dict[str, list[dict[str, str]]] | None:
        """Like `check`, but return instances that refute the script, or None if there are none.

        They are listed by the `:qid` of their axiom, and have the text of a term for each variable.
        """
        ground = z3.SimpleSolver()
        ground.set("auto_config", False, "rlimit", self._resource_limit)
        ground.add([x for x in self._solver.assertions() if not z3.is_quantifier(x)])
        hints: list[Any] = []
        # z3 keeps no reference to the listener.
        self._listener = z3.OnClause(self._solver, lambda hint, *_: hints.append(hint))
        if self.check() is not False:
            return None
        # Such a hint is `(inst axiom negated_instance (bind term ...) ...)`.
        steps = (hint for hint in hints if hint.decl().name() == "inst")
        by_instance = {z3.Not(step.arg(1)): step for step in steps}
        if check_z3(ground, list(by_instance), is_sliced=False) is not False:
            return None
        instances: dict[str, list[dict[str, str]]] = {}
        for step in map(by_instance.__getitem__, ground.unsat_core()):
            axiom, terms = step.arg(0), enumerate(step.arg(2).children())
            instance = {axiom.var_name(index): term.sexpr() for index, term in terms}
            instances.setdefault(axiom.qid(), []).append(instance)
        return instances

    def find_candidate_model(self, formula: str, names: Iterable[str]) -> set[str] | None:
        """Return those of the Boolean constants `names` that are true in a candidate model of the
        script and `formula`, or None if there is no model. `formula` may mention only `names`.

        A candidate model satisfies the instances so far, and may violate an axiom.
        """
        constants = {name: z3.Bool(name) for name in names}
        declarations = "".join(f"(declare-const {name} Bool)" for name in constants)
        self._solver.push()
        try:
            self._solver.add(z3.parse_smt2_string(f"{declarations}(assert {formula})"))
            if self.check() is False:
                return None
            model = self._solver.model()
            return {name for name, x in constants.items() if z3.is_true(model.eval(x))}
        except z3.Z3Exception as error:
            raise SolverLimitError(f"z3 gave no candidate model: {error}") from None
        finally:
            self._solver.pop()
