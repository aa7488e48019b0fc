"""The inequalities mean what they should: a solution, worked out on real states, is a rank."""

from itertools import product
from math import comb, prod

import pytest

from smtstab.claims.questions import FairCycle
from smtstab.engines.ranks import linear
from smtstab.language.constructors import negation
from smtstab.model.interpreter import Interpreter
from smtstab.model.states import enumerate_states
from smtstab.regular import polynomials, ranks
from smtstab.regular.argument import create_family
from smtstab.regular.computations import Computations
from smtstab.regular.dfa import LEFT, MIDDLE, RIGHT, Site
from smtstab.regular.sizes import EVERY_SIZE
from smtstab.regular.symbolic_indices import Shape
from smtstab.regular.weighted import Memory, WeightedAutomaton
from smtstab.regular.widening import Widening
from smtstab.regular.words import Case
from smtstab.results.pending import resolve_goal
from tests.checkers import source
from tests.regular.test_all_n import CENTRAL, parse_setup


def compute_rank(word, automaton, system, values):
    """The sum along the one complete run, straight from the definition."""
    sites = [(LEFT, 0), (LEFT, 1), *[(MIDDLE, 0)] * (len(word) - 4), (RIGHT, 0), (RIGHT, 1)]
    runs = []
    for state in automaton.starts:
        run = []
        for site, value in zip(sites, word, strict=True):
            if (edge := automaton.edges[state].get((Site(*site, 0, False, False), value))) is None:
                break
            run.append(edge)
            state = edge.target
        else:
            runs.append(run)
    (run,) = runs
    total = 0
    for k, edge in enumerate(run):
        sides = product((run[:k], run[k + 1 :]), range(automaton.kinds))
        counts = [sum(other.kind == kind for other in side) for side, kind in sides]
        first, degree, uses = system._weights[edge.weight]
        for number, term in enumerate(ranks._list_terms(degree, uses), first):
            total += values[number] * prod(map(comb, counts, term, strict=False))
    return total


@pytest.mark.parametrize(
    ("model", "until", "memory", "n"),
    [
        ("pif", None, Memory(window=2), 6),
        ("pif", None, Memory(last=True, tally=True), 7),
        ("alternator", "critical[first]", Memory(changes=1, degree=3), 8),
        ("dijkstra_three_state", None, Memory(first=1, tally=True), 6),
        pytest.param(
            "dijkstra_three_state", None, Memory(first=1, tally=True), 9, marks=pytest.mark.slow
        ),
    ],
)
def test_each_step_lowers_the_rank_within_its_bounds(model, until, memory, n):
    setup = parse_setup(source(model), N=n)
    instance, family = setup.instance(), create_family(setup)
    outside = negation(resolve_goal(family.module, until))
    words = Widening(family, Shape(), EVERY_SIZE).words
    problem = Computations(words, FairCycle(outside, None, CENTRAL), Case()).create_bound_problem(
        "steps"
    )
    system, automaton = (
        ranks.Inequalities(problem, memory, 10**6),
        WeightedAutomaton(problem.region, memory, 10**6),
    )
    values, denominator = linear.solve_inequalities(
        system.create_rows(), system.size, system.bound_terms
    )
    bound = polynomials.evaluate(system.bound(values, denominator, 4), n)

    interpreter, rank = Interpreter(instance), {}
    for state in enumerate_states(instance):
        if interpreter.holds(outside, state):
            word = [cell.domain.code(state[cell.index]) for cell in instance.cells]
            rank[state] = compute_rank(word, automaton, system, values)
    assert denominator <= min(rank.values()) < max(rank.values()) <= bound * denominator
    for state in rank:
        for actions in interpreter.steps("central", state):
            assert rank.get(interpreter.step(state, actions), 0) <= rank[state] - denominator
