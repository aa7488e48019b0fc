"""An invariant that bounds the count, from z3's solver for constrained Horn clauses, Spacer.

The clauses say that an unknown set has the first states, is closed under the transitions, and has
no state whose count is too great. Spacer is IC3 for arithmetic, and gives the set as a formula.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import z3

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.solvers.smt import read_integer, solve_horn_clauses
from smtstab.solvers.words import TermTranslator
from smtstab.symbolic.dynamics import FunctionalTransitionSystem
from smtstab.symbolic.terms import Term, Terms

# These rewritings would give the set in terms of other predicates, or with quantifiers.
_DISABLED_REWRITINGS = ("slice", "inline_linear", "inline_eager")


def find_count_invariant(system: FunctionalTransitionSystem, max_count: int) -> Term | None:
    """Return an invariant over the state and `system.count` that implies `count <= max_count`.

    Return None if some path counts more.
    """
    t, count = system.terms, system.count
    constraints: list[Any] = []
    translator = TermTranslator(constraints.append)

    def convert_term(term: Term) -> Any:
        return translator.convert_formula(translator.translate_term(term))

    state = [*system.state, count]
    current = [convert_term(x) for x in state]
    following = [convert_term(x) for x in (*system.following.values(), t.add(count, system.weight))]
    reached = z3.Function("reached", *(x.sort() for x in current), z3.BoolSort())
    clauses = [
        ([convert_term(system.init), current[-1] == 0], reached(*current)),
        (
            [reached(*current), convert_term(system.valid), convert_term(system.possible)],
            reached(*following),
        ),
        ([reached(*current), current[-1] > max_count], z3.BoolVal(False)),
    ]
    symbols = [translator.convert_formula(x) for x in translator.manager.get_all_symbols()]
    hypotheses = [translator.convert_formula(constraint) for constraint in constraints]

    def create_solver() -> Any:
        solver = z3.SolverFor("HORN")
        solver.set(ctrl_c=False, **{f"fp.xform.{name}": False for name in _DISABLED_REWRITINGS})
        for body, head in clauses:
            solver.add(z3.ForAll(symbols, z3.Implies(z3.And(*hypotheses, *body), head)))
        return solver

    if (model := solve_horn_clauses(create_solver)) is None:
        return None
    formula = model.eval(reached(*current), model_completion=False)
    variables = {symbol.get_id(): x for symbol, x in zip(current, state, strict=True)}
    return _convert_to_term(t, formula, variables)


def _convert_to_term(t: Terms, formula: Any, variables: Mapping[int, Term]) -> Term:
    """Read a z3 formula, whose symbols are `variables` by id. pySMT cannot read `mod`."""
    rules: dict[int, Callable[..., Term]] = {
        z3.Z3_OP_TRUE: lambda: t.true, z3.Z3_OP_FALSE: lambda: t.false, z3.Z3_OP_NOT: t.not_,
        z3.Z3_OP_AND: t.and_, z3.Z3_OP_OR: t.or_, z3.Z3_OP_IMPLIES: t.implies, z3.Z3_OP_ITE: t.ite,
        z3.Z3_OP_EQ: t.eq, z3.Z3_OP_LT: t.lt, z3.Z3_OP_GT: lambda a, b: t.lt(b, a),
        z3.Z3_OP_LE: lambda a, b: t.not_(t.lt(b, a)), z3.Z3_OP_GE: lambda a, b: t.not_(t.lt(a, b)),
        z3.Z3_OP_ADD: t.add, z3.Z3_OP_SUB: lambda *parts: reduce(t.sub, parts),
        z3.Z3_OP_MUL: lambda *parts: reduce(t.mul, parts), z3.Z3_OP_IDIV: t.div,
        z3.Z3_OP_MOD: t.mod, z3.Z3_OP_UMINUS: lambda a: t.mul(a, t.const(-1)),
    }  # fmt: skip
    converted = dict(variables)

    def convert_node(node: Any) -> Term:
        if (key := node.get_id()) not in converted:
            if z3.is_int_value(node):
                converted[key] = t.const(read_integer(node))
            elif z3.is_app(node) and node.decl().kind() in rules:
                converted[key] = rules[node.decl().kind()](*map(convert_node, node.children()))
            else:
                raise UnsupportedFragmentError("z3's invariant is not a formula of arithmetic")
        return converted[key]

    return convert_node(formula)
