"""Every state and transition of an instance, at one assignment of ids."""

from functools import lru_cache
from itertools import combinations, permutations, product
from typing import NamedTuple

from smtstab.language.errors import ModelError
from smtstab.model.instantiate import require_mapping
from smtstab.model.interpreter import Interpreter
from smtstab.model.scopes import Moment, Scope
from smtstab.model.states import enumerate_states

NOBODY = frozenset()


class Edge(NamedTuple):
    """A step, or with no `movers` an environment action. States are numbered."""

    source: int
    target: int
    movers: frozenset
    served: frozenset = NOBODY  # the units of fairness that move


class Universe:
    """The states of a program or of a spec, and the values of expressions in them."""

    def __init__(self, instance, ids):
        self.instance = instance
        self.ids = ids
        self.interpreter = Interpreter(instance, ids)
        self.states = list(enumerate_states(instance))
        self.number = {state: n for n, state in enumerate(self.states)}
        self.everything = frozenset(range(len(self.states)))
        self._moments = [Moment(state) for state in self.states]

    def holds(self, expression, n, bindings=(), following=None):
        after = None if following is None else self._moments[following]
        scope = Scope(self._moments[n], after).binding(bindings)
        return self.interpreter.evaluator.truth(expression, scope)

    def where(self, expression, bindings=()):
        """The states that satisfy the expression. It is evaluated in each, errors and all."""
        return {n for n in self.everything if self.holds(expression, n, bindings)}

    def numbers(self, expression):
        return [self.interpreter.evaluator.number(expression, Scope(m)) for m in self._moments]

    def constant(self, expression, bindings=()):
        return self.interpreter.evaluator.number(expression, Scope(Moment()).binding(bindings))

    def cases(self, spec, kind):
        """Each clause of this kind, at each value of its loops."""
        scopes = self.interpreter.evaluator.scopes
        return [
            (clause, tuple(scope.bound.items()))
            for clause in spec.clauses
            if clause.kind == kind
            for scope in scopes(clause.loops, Scope(Moment()))
        ]


class Space(Universe):
    """Building it runs every enabled action in every state, and so meets the program's errors."""

    def __init__(self, instance, ids):
        super().__init__(instance, ids)
        self.enabled = []
        self._outcomes = []
        self._disturbed = []
        self._edges = {}
        self._mappings = {}
        self._universes = {}
        run = self.interpreter
        for state in self.states:
            outcomes = {
                p: {action: run.step(state, [action]) for action in actions}
                for p, actions in run.enabled(state).items()
            }
            self.enabled.append(frozenset(outcomes))
            self._outcomes.append(outcomes)
            self._disturbed.append({run.step(state, [a]) for a in run.environment(state)})

    def edges(self, daemon, environment, per="process"):
        """The transitions from each state."""
        if self.instance.channels and daemon != "central":
            raise ModelError("a model with channels needs the central daemon")
        if (daemon, environment, per) not in self._edges:
            self._edges[daemon, environment, per] = [
                list(self._transitions(n, daemon, environment, per))
                for n in range(len(self.states))
            ]
        return self._edges[daemon, environment, per]

    def enabled_units(self, per):
        """For each state, the units of fairness that have an enabled action."""
        return [
            frozenset(_unit(action, per) for own in outcomes.values() for action in own)
            for outcomes in self._outcomes
        ]

    def spec_universe(self, spec):
        if not spec.externals:
            return self
        if spec not in self._universes:
            self._universes[spec] = Universe(self.instance.universes[spec.name], self.ids)
        return self._universes[spec]

    def mapping(self, spec):
        """For each state, the number of its image in the spec's universe."""
        if spec not in self._mappings:
            require_mapping(self.instance, spec)
            number, image = self.spec_universe(spec).number, self.interpreter.image
            self._mappings[spec] = [number[image(spec.name, state)] for state in self.states]
        return self._mappings[spec]

    def _transitions(self, n, daemon, environment, per):
        options = {
            p: {(outcome, _unit(action, per)) for action, outcome in own.items()}
            for p, own in self._outcomes[n].items()
        }
        for movers in _selections(daemon, self.enabled[n], self.instance.topology.neighbors):
            for moves in product(*(options[p] for p in movers)):
                outcomes, served = zip(*moves, strict=True)
                target = self.number[_combined(self.states[n], outcomes)]
                yield Edge(n, target, movers, frozenset(served))
        for state in self._disturbed[n] if environment else ():
            yield Edge(n, self.number[state], NOBODY)


def _unit(action, per):
    if per == "process":
        return action.process
    if per == "component":
        # A composite's twin, flattened by hand, writes `__` for the dot.
        return action.process, *action.name.replace("__", ".").split(".")[:-1][:1]
    assert per == "action"
    return action.process, action.name, action.choice.bindings


@lru_cache(maxsize=4096)
def _selections(daemon, enabled, neighbors):
    if daemon == "central":
        return [frozenset([p]) for p in enabled]
    if daemon == "synchronous":
        return [enabled] if enabled else []
    sets = [frozenset(c) for k in range(len(enabled)) for c in combinations(enabled, k + 1)]
    if daemon == "distributed":
        return sets
    assert daemon == "locally_central"
    return [chosen for chosen in sets if all(chosen.isdisjoint(neighbors[p]) for p in chosen)]


def _combined(old, outcomes):
    """The state after several moves from `old`, no two of which write the same cell."""
    if len(outcomes) == 1:
        return outcomes[0]
    new = list(old)
    for outcome in outcomes:
        for index, value in enumerate(outcome):
            if value != old[index]:
                new[index] = value
    return tuple(new)


@lru_cache(maxsize=4)
def spaces(instance):
    """One space for each assignment of ids."""
    assignments = permutations(instance.processes) if instance.ids is None else [instance.ids]
    return [Space(instance, ids) for ids in assignments]
