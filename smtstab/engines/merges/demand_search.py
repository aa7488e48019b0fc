"""Counterexample-guided search for an input-complete set without a disallowed merge.

If there is such a set, its merges are one too, so a few states can stand for very many. The search
keeps a list of demands and chooses states for them. A disallowed merge of the chosen states rules
out that way of merging for all later choices; inputs that no merge serves become a new demand.
"""

from collections.abc import Sequence

from smtstab.engines.merges.parents import Parentage, evaluate_copy, find_parentage
from smtstab.engines.merges.qbf import TwoQbf
from smtstab.engines.merges.shared_solver import SharedSolver
from smtstab.results.certificates import Formulas
from smtstab.symbolic.bits.circuit import Lit, neg
from smtstab.symbolic.bits.formulas import dump_functions
from smtstab.symbolic.bits.needs import Demand, Need, Needs
from smtstab.symbolic.bits.views import Copy, constants

_MAX_SPARSE_DEMANDS = 16
"""After this many demands, varied inputs are preferred to sparse ones."""


class Completeness:
    """Whether the states that satisfy `members` are input-complete."""

    def __init__(self, needs: Needs, members: Lit) -> None:
        self._needs, self._members = needs, members
        self._served: list[tuple[TwoQbf, list[Lit]]] = []

    def find_unserved_need(self) -> tuple[Need, frozenset[Lit]] | None:
        """A need, and the inputs and ids at which no members serve it."""
        needs, search = self._needs, SharedSolver(self._needs.circuit)
        for need in needs.all:
            states = needs.states("member", need)
            same = {state[x]: x for state in states for x in needs.outputs}
            formula = needs.served(need, states, self._members)
            served = TwoQbf(needs.views, search, formula, same, [same])
            if (true := served.find_counterexample(needs.occurs, needs.inputs)) is not None:
                return need, true
            self._served.append((served, list(same)))
        return None

    def dump_choices(self) -> list[Formulas | None]:
        """Return the Skolem functions for a certificate, once no need is unserved."""
        functions = ((served.build_skolem_function(), inner) for served, inner in self._served)
        return [
            dump_functions(self._needs.circuit, [of[x] for x in inner]) for of, inner in functions
        ]


class StateChoices:
    """`unknown_states` are the symbolic states of the demands, in order, and `chosen` their values.

    `served[d]` says that demand d has its states, and `owners[k]` is the demand of state k.
    """

    def __init__(self, needs: Needs) -> None:
        self.needs, self.views = needs, needs.views
        self.demands: list[Demand] = []
        self.served: list[Lit] = []
        self.unknown_states: list[Copy] = []
        self.owners: list[int] = []
        self.chosen: list[Copy] = []
        self._learned_constraints: list[tuple[set[int], Lit]] = []
        self._choice_solver, self._merge_solver = (
            SharedSolver(needs.circuit),
            SharedSolver(needs.circuit),
        )

    def declare_demand(self, demand: Demand) -> None:
        states = self.needs.states(f"demand{len(self.demands)}.", *demand)
        self.served.append(self.needs.served(demand.need, states, self.needs.allowed))
        self.unknown_states += states
        self.owners += [len(self.demands)] * len(states)
        self.demands.append(demand)

    def add_demand(self, demand: Demand) -> bool:
        """Add `demand`, and return whether all demands can still be served."""
        self.declare_demand(demand)
        agree, outputs = self.views.agree, self.needs.outputs
        preferences = [agree(*pair) for pair in zip(self.unknown_states, self.chosen, strict=False)]
        preferences += [agree(self.unknown_states[-1], last, outputs) for last in self.chosen[-1:]]
        states = self.choose_states(range(len(self.demands)), preferences)
        self.chosen = states or []
        return states is not None

    def choose_states(
        self, demands: Sequence[int], preferences: Sequence[Lit] = ()
    ) -> list[Copy] | None:
        """Return states for `demands` without a disallowed merge, or None.

        `preferences` are soft constraints, of which the last is dropped first.
        """
        among, preferences = set(demands), list(preferences)
        indices = [k for k, owner in enumerate(self.owners) if owner in among]
        query = [self.served[d] for d in demands]
        query += [constraint for owners, constraint in self._learned_constraints if owners <= among]
        while (true := self._choice_solver.find_preferred_model(query, preferences)) is not None:
            states = [evaluate_copy(self.views, self.unknown_states[k], true) for k in indices]
            if (merge := self.find_disallowed_merge(states)) is None:
                return states
            givers = [indices[k] for k in merge.givers]
            query.append(self.needs.merge_is_allowed([self.unknown_states[k] for k in givers]))
            self._learned_constraints.append(({self.owners[k] for k in givers}, query[-1]))
        return None

    def find_disallowed_merge(
        self, states: Sequence[Copy], max_parents: int | None = None
    ) -> Parentage | None:
        """Return a disallowed merge of `states`. With `max_parents`, None proves nothing."""
        views, c = self.views, self.needs.circuit
        if max_parents is None or max_parents >= len(states):
            true = self._merge_solver.find_model([self.needs.disallowed, *views.views_of(states)])
            return None if true is None else find_parentage(views, true, states)
        used = [c.variable(f"uses{k}", 0) for k in range(len(states))]
        query = [self.needs.disallowed, neg(c.at_least(used, max_parents + 1)[-1])]
        for view in views.seen:
            shared = (views.agree(views.itself, state, view) for state in states)
            query.append(c.or_(*map(c.and_, used, shared, strict=False)))
        if (true := self._merge_solver.find_model_briefly(query)) is None:
            return None
        taken = [k for k, x in enumerate(used) if x in true]
        merge = find_parentage(views, true, [states[k] for k in taken])
        return Parentage(merge.merged, states, [taken[k] for k in merge.givers])

    def find_unserved_demand(self) -> Demand | None:
        """A demand that the merges of the chosen states miss, if one shows without alternation."""
        needs, views, c = self.needs, self.views, self.needs.circuit
        if not needs.inputs:
            demanded = {demand.need for demand in self.demands}
            return next((Demand(need, {}) for need in needs.all if need not in demanded), None)
        inputs = set(needs.inputs)
        windows = ([x for x in view if x in inputs] for view in views.seen)
        novel = [neg(views.like_one_of(self.chosen, window)) for window in windows]
        search, query = self._merge_solver, [*needs.occurs, c.or_(*novel)]
        # Sparse inputs make the clearest refutations, and varied ones the shortest search.
        sparse = [*query, *c.at_most_one(needs.inputs)]
        if (true := search.find_model(sparse)) is not None:
            true = search.minimize_model(sparse, true, reversed(needs.inputs))
        elif len(self.demands) >= _MAX_SPARSE_DEMANDS:
            true = search.find_preferred_model(query, novel)
        elif (true := search.find_model(query)) is not None:
            true = search.minimize_model(query, true, reversed(needs.inputs))
        return None if true is None else Demand(needs.all[0], constants(needs.inputs, true))
