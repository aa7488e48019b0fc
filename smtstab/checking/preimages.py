"""Preimages on BDDs, over a disjunctively partitioned transition relation.

This is all the BDD code that the checker trusts. It has no fixpoint, symmetry or clustering. With
the BDD engine it shares the library, and the order of the variables, which affects only speed.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from oxidd.bcdd import BCDDFunction as Bdd
from oxidd.bcdd import BCDDManager, BCDDSubstitution
from oxidd.util import BooleanOperator

from smtstab.symbolic.bits.circuit import FALSE, Lit, is_negated, positive
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.order import VariableOrder
from smtstab.symbolic.bits.reservation import create_manager
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.bits.transitions import BitTransition

_MAX_NODES, _CACHE_ENTRIES = 1 << 24, 1 << 21
"""The capacity of the BDD manager. Past it, the check falls back to the solver or is `missing`."""
_MAX_GARBAGE_NODES = 1 << 22
"""How many nodes may be allocated, beyond twice the live ones, before a garbage collection."""


@cache
def _get_manager() -> BCDDManager:
    """Return the manager that all checks share, since each manager owns threads."""
    return create_manager(_MAX_NODES, _CACHE_ENTRIES)[0]


class RelationPart(NamedTuple):
    """Transitions of one weight, as a relation between a state and the `primed` variables.

    The variables that `prime` does not rename keep their values.
    """

    weight: int
    relation: Bdd
    prime: BCDDSubstitution
    primed: Bdd

    def compute_preimage(self, targets: Bdd) -> Bdd:
        after = targets.substitute(self.prime)
        return after.apply_exists(BooleanOperator.AND, self.relation, self.primed)


class Diagrams:
    """Converts literals to BDDs. The level below each variable's is for its next value."""

    def __init__(self, encoding: Encoding, variables: Collection[Lit]) -> None:
        self._circuit = circuit = encoding.circuit
        self._manager = manager = _get_manager()
        self._levels = {
            x: 2 * k for k, x in enumerate(VariableOrder(encoding).sorted(circuit, variables))
        }
        manager.add_vars(max(0, 2 * len(variables) - manager.num_vars()))
        self._bdds = {x: manager.var(level) for x, level in self._levels.items()}
        self._bdds[FALSE] = manager.false()
        self._collect_at = _MAX_GARBAGE_NODES

    def build_relation(self, transition: BitTransition) -> RelationPart:
        """Return the relation of `transition`, with its choice variables still free."""
        manager, levels = self._manager, self._levels
        next_variables = {x: manager.var(levels[x] + 1) for x in transition.updates}
        updates = [
            next_variables[x].equiv(self.encode_literal(new))
            for x, new in transition.updates.items()
        ]
        relation = self.conjoin([*map(self.encode_literal, transition.allowed), *updates])
        prime = Bdd.make_substitution((levels[x], new) for x, new in next_variables.items())
        return RelationPart(0, relation, prime, self.conjoin(next_variables.values()))

    def compute_preimage(self, part: RelationPart, targets: Bdd) -> Bdd:
        # OxiDD collects garbage by itself only when it is nearly full.
        if self._manager.approx_num_inner_nodes() > self._collect_at:
            self._manager.gc()
            self._collect_at = 2 * self._manager.num_inner_nodes() + _MAX_GARBAGE_NODES
        return part.compute_preimage(targets)

    def count_states(self, states: Bdd, variables: int) -> int:
        """Return the size of `states`, a set over `variables` state variables."""
        return states.sat_count(total := self._manager.num_vars()) >> (total - variables)

    def encode_literal(self, literal: Lit) -> Bdd:
        bdds = self._bdds

        def lookup_literal(x: Lit) -> Bdd:
            return ~bdds[positive(x)] if is_negated(x) else bdds[x]

        for x in self._circuit.cone([literal], bdds):
            op, inputs = self._circuit.gate(x)
            first, *rest = operands = list(map(lookup_literal, inputs))
            if op == "and":
                bdds[x] = self.conjoin(operands)
            else:
                bdds[x] = first ^ rest[0] if op == "xor" else first.ite(*rest)
        return lookup_literal(literal)

    def conjoin(self, parts: Iterable[Bdd]) -> Bdd:
        """Return the conjunction of `parts`, built from the bottom level up to keep it small."""
        result = self._manager.true()
        for part in sorted(parts, key=lambda part: part.node_level() or 0, reverse=True):
            result &= part
        return result


class BddSteps:
    """The implementation of `steps.Steps` on BDDs."""

    def __init__(self, system: System) -> None:
        variables_read, circuit = {*system.variables, *system.hidden}, system.circuit
        for transition in system.branches:
            variables_read.update(
                transition.choices,
                circuit.support(
                    [*transition.allowed, *transition.updates.values(), *transition.weight]
                ),
            )
        self._diagrams = diagrams = Diagrams(system.encoding, variables_read)
        self._valid = diagrams.conjoin(map(diagrams.encode_literal, system.valid))
        self._parts = [
            part for transition in system.branches for part in self._split_by_weight(transition)
        ]

    def is_empty(self, states: Lit) -> bool:
        return not self._encode_states(states).satisfiable()

    def has_transition(self, sources: Lit, targets: Sequence[Lit]) -> bool:
        start, ends = self._encode_states(sources), list(map(self._encode_states, targets))
        return any(
            (start & self._diagrams.compute_preimage(part, ends[part.weight])).satisfiable()
            for part in self._parts
        )

    def all_have_transition(self, sources: Lit, targets: Lit) -> bool:
        remaining, end = self._encode_states(sources), self._encode_states(targets)
        for part in self._parts:
            remaining &= ~self._diagrams.compute_preimage(part, end)
        return not remaining.satisfiable()

    def _split_by_weight(self, transition: BitTransition) -> Iterator[RelationPart]:
        diagrams = self._diagrams
        whole = diagrams.build_relation(transition)
        choices = diagrams.conjoin(map(diagrams.encode_literal, transition.choices))
        by_weight, false = [~diagrams.encode_literal(FALSE)], diagrams.encode_literal(FALSE)
        for counts in map(diagrams.encode_literal, transition.weight):
            pairs = zip([false, *by_weight], [*by_weight, false], strict=True)
            by_weight = [counts.ite(one_less, same) for one_less, same in pairs]
        for weight, condition in enumerate(by_weight):
            part = whole.relation.apply_exists(BooleanOperator.AND, condition, choices)
            if part.satisfiable():
                yield whole._replace(weight=weight, relation=part)

    def _encode_states(self, states: Lit) -> Bdd:
        return self._valid & self._diagrams.encode_literal(states)
