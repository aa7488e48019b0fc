"""Candidate facts about a state, and the largest set of them that transitions keep."""

from collections.abc import Sequence
from itertools import combinations

from smtstab.solvers.words import WordSolver
from smtstab.symbolic.dynamics import FunctionalTransitionSystem, Point, leaves
from smtstab.symbolic.saved_terms import make_total
from smtstab.symbolic.terms import Term, cone

_MAX_PAIRED_VARIABLES = 12
"""The number of differences is quadratic in this."""


def list_atoms(system: FunctionalTransitionSystem) -> list[Term]:
    """The comparisons of numbers that the system makes in one state."""
    roots = [system.init, system.possible, *system.following.values()]
    reads_choice = set(system.choices)
    comparisons = []
    for term in cone(roots):
        if not reads_choice.isdisjoint(term.args):
            reads_choice.add(term)
        elif term.op in ("eq", "lt") and not term.args[0].is_bool and term not in reads_choice:
            comparisons.append(term)
    return [x for x in dict.fromkeys(make_total(system, comparisons)) if x.op in ("eq", "lt")]


def list_conditions(system: FunctionalTransitionSystem) -> list[Term]:
    """The atoms, the order behind each equation, and who is enabled; and their negations."""
    t, comparisons = system.terms, list_atoms(system)
    orders = [t.lt(*pair) for x in comparisons if x.op == "eq" for pair in (x.args, x.args[::-1])]
    wholes = [x for x in (system.region, *system.base.enabled) if {*leaves([x])} <= {*system.state}]
    flags = [x for x in system.state if x.is_bool]
    positive = dict.fromkeys([*comparisons, *orders, *make_total(system, wholes), *flags])
    return [literal for x in positive for literal in (x, t.not_(x))]


def list_facts_at(system: FunctionalTransitionSystem, point: Point) -> list[Term]:
    """Conditions, bounds on numbers and on differences, and parities, that hold in one state."""
    t, here = system.terms, system.at(point)
    numbers = [x for x in system.state if not x.is_bool]
    unbounded = system.unbounded
    facts = list_conditions(system)
    for x in (
        *numbers,
        *(t.sub(a, b) for a, b in combinations(unbounded[:_MAX_PAIRED_VARIABLES], 2)),
    ):
        facts += [t.not_(t.lt(x, y)) for y in (here(x), t.const(0), t.const(1))]
        facts += [t.not_(t.lt(y, x)) for y in (here(x), t.const(0), t.const(-1))]
    facts += [t.eq(parity := t.mod(x, t.const(2)), here(parity)) for x in unbounded]
    return [fact for fact in dict.fromkeys(facts) if here(fact) is t.true]


def run_houdini(
    system: FunctionalTransitionSystem, facts: Sequence[Term], possible: Term, following: Point
) -> Term:
    """Houdini (Flanagan and Leino): drop the facts that a transition breaks, until none does."""
    t, solver, after = system.terms, WordSolver(), system.at(following)
    solver.assert_terms([system.valid, possible])
    while True:
        later = [after(fact) for fact in facts]
        if not solver.solve([t.and_(*facts), t.not_(t.and_(*later))]):
            return t.and_(*facts)
        value = system.base.valuation(solver.get_values(leaves(later)))
        kept = [fact for fact, then in zip(facts, later, strict=True) if value(then).data]
        if len(kept) == len(facts):
            return t.true
        facts = kept


def find_invariant(system: FunctionalTransitionSystem) -> Term:
    """A set that has the first states, and that no transition leaves."""
    t, solver = system.terms, WordSolver()
    if system.begins_anywhere:
        return t.true
    solver.assert_terms([system.init])
    facts = [fact for fact in list_conditions(system) if not solver.solve([t.not_(fact)])]
    return run_houdini(system, facts, system.possible, system.following)
