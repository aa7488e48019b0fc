"""Probability 1 and expected times, from a list of every choice with its whole distribution.

Traps come from the decomposition into end components, and expected times from a linear program.
"""

from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.optimize import linprog
from scipy.sparse import dok_array

from tests.oracle import starts
from tests.oracle.computations import Computations
from tests.oracle.space import NOBODY, _combined, _selections, _unit, spaces
from tests.oracle.specs import Observer


class Choice(NamedTuple):
    """With no `movers` it is the environment's. `share` is its weight under a random daemon."""

    movers: frozenset
    served: frozenset
    outcomes: dict
    share: Fraction


@lru_cache(maxsize=256)
def _choices(space, n, daemon, environment, per):
    state, run, found = space.states[n], space.interpreter, []

    def spread(action):
        shares = defaultdict(Fraction)
        for _, outcome in run.outcomes(state, action):
            shares[outcome.state] += outcome.probability
        assert sum(shares.values()) == 1
        return [(following, float(share)) for following, share in shares.items()]

    def together(distributions):
        outcomes = defaultdict(float)
        for parts in product(*distributions):
            states, odds = zip(*parts, strict=True)
            outcomes[space.number[_combined(state, states)]] += prod(odds)
        return outcomes

    options = {
        p: [(_unit(x, per), spread(x)) for x in own if x is x.chosen]
        for p, own in run.enabled(state).items()
    }
    sets = _selections(daemon, space.enabled[n], space.instance.topology.neighbors)
    for movers in sets:
        share = Fraction(1, len(sets) * prod(len(options[p]) for p in movers))
        for moves in product(*(options[p] for p in movers)):
            served, distributions = zip(*moves, strict=True)
            found.append(Choice(movers, frozenset(served), together(distributions), share))
    for action in run.environment(state) if environment else ():
        if action is action.chosen:
            found.append(Choice(NOBODY, NOBODY, together([spread(action)]), Fraction(0)))
    return found


class Game:
    """The choices in each state of `outside` that a state of `begin` can reach within it."""

    def __init__(self, space, schedule, outside, begin):
        self.space, self.outside, self.begin = space, outside, begin & outside
        self.daemon, self.fairness, self.environment, self.per = schedule
        self.choices, queue = {}, list(self.begin)
        while queue:
            if (n := queue.pop()) not in self.choices:
                self.choices[n] = _choices(space, n, self.daemon, self.environment, self.per)
                queue += (m for choice in self.choices[n] for m in choice.outcomes if m in outside)

    def can_fail(self, uniform=False):
        """Whether some fair daemon keeps the probability of leaving below 1."""
        return any(not self.space.enabled[n] for n in self.choices) or self.can_go_on(uniform)

    def can_go_on(self, uniform=False, each=None, often=None):
        """Whether there is a fair end component with a step.

        All its transitions must pass the test `each`, and one of them the test `often`.
        """
        enabled = self.space.enabled_units(self.per)
        regions = [set(self.choices)]
        while regions:
            states = regions.pop()
            staying = {n: self._staying(n, states, uniform, each) for n in states}
            graph = nx.DiGraph((n, m) for n in states for c in staying[n] for m in c.outcomes)
            if (parts := list(nx.strongly_connected_components(graph))) != [states]:
                regions += parts
            elif often and not any(often(n, m) for n, m in graph.edges):
                continue
            elif any(choice.movers for own in staying.values() for choice in own):
                served = {unit for own in staying.values() for c in own for unit in c.served}
                waiting = {n: enabled[n] - served for n in states}
                if uniform or self.fairness == "none" or not any(waiting.values()):
                    return True
                if self.fairness == "strong":
                    regions.append({n for n in states if not waiting[n]})
                elif not frozenset.intersection(*waiting.values()):
                    return True
        return False

    def _staying(self, n, states, uniform, each):
        found = [choice for choice in self.choices[n] if choice.outcomes.keys() <= states]
        if each:
            found = [choice for choice in found if all(each(n, m) for m in choice.outcomes)]
        if uniform and sum(choice.share for choice in found) < 1:
            return [choice for choice in found if not choice.movers]
        return found

    def expected(self, unit, among, uniform):
        """The greatest over starts and daemons, fair or not. None if there is no bound."""
        numbers = {(n, NOBODY): k for k, n in enumerate(self.begin)}
        nodes, rows = list(numbers), []
        for n, waiting in nodes:
            step = (numbers[n, waiting], defaultdict(float))
            rows += [step] * uniform
            for choice in self.choices[n]:
                is_mixed = uniform and choice.movers
                row, share = (
                    (step, choice.share) if is_mixed else ((step[0], defaultdict(float)), 1)
                )
                rows += [row] * (not is_mixed)
                counts = len(choice.movers & among)
                counts, due = min(counts, 1) if unit == "steps" else counts, waiting
                if unit == "rounds" and choice.movers:
                    counts, due = not waiting, (waiting or self.space.enabled[n]) - choice.movers
                row[1][None] += share * counts
                for m in choice.outcomes.keys() & self.outside:
                    if (node := (m, due & self.space.enabled[m])) not in numbers:
                        numbers[node] = len(nodes)
                        nodes.append(node)
                    row[1][numbers[node]] += share * choice.outcomes[m]
        return _least_solution(rows, len(nodes), len(self.begin)) if nodes else 0.0

    def chances(self, steps):
        """The least probability of leaving within each number of steps, without an environment."""
        stay, found = dict.fromkeys(self.choices, 1.0), []
        for _ in range(steps + 1):
            found.append(float(1 - max((stay[n] for n in self.begin), default=0)))
            stay = {
                n: max(sum(x * stay.get(m, 0) for m, x in c.outcomes.items()) for c in own)
                for n, own in self.choices.items()
            }
        return found


class LikelyObserver(Observer):
    """An observer that overlooks what has probability 0 under every fair daemon."""

    def __init__(self, space, schedule, spec):
        super().__init__(Computations(space, *schedule), spec)
        self.schedule = schedule

    def _game(self, states):
        return Game(self.space, self.schedule, set(states), set(states))

    def _can_stay(self, states):
        return self._game(states).can_fail()

    def _can_keep_changing(self, states):
        return self._game(states).can_go_on(often=lambda n, m: self.image[n] != self.image[m])

    def _can_fall_silent(self, states):
        return self._game(states).can_go_on(each=lambda n, m: self.image[n] == self.image[m])


def _least_solution(rows, size, starts):
    """Of v[k] >= reward + the expected v, for each row. The reward has the key None."""
    matrix, rewards = dok_array((len(rows), size)), np.zeros(len(rows))
    for j, (k, terms) in enumerate(rows):
        rewards[j] = terms.pop(None, 0)
        terms[k] -= 1
        for m, x in terms.items():
            matrix[j, m] = x
    solved = linprog(np.ones(size), matrix.tocsr(), -rewards)
    assert solved.status in (0, 2), solved.message
    return None if solved.status else float(solved.x[:starts].max())


def game(instance, schedule, until="legitimate", **focus):
    (space,), read = spaces(instance), instance.module.expression
    options = {name: read(str(text)) for name, text in focus.items() if text is not None}
    goal = space.where(read(until))
    begin = starts.states(space, options, lambda: goal)
    return Game(space, schedule, space.everything - goal, set(begin)), starts.counted(
        space, options
    )


def expected(instance, schedule, unit="steps", uniform=False, **focus):
    """A number, `diverges` or `unbounded`."""
    played, among = game(instance, schedule, **focus)
    if played.can_fail(uniform):
        return "diverges"
    value = played.expected(unit, among, uniform)
    return "unbounded" if value is None else value
