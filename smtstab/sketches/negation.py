"""A necessary condition on a filling for a negated claim: that one of its queries has a witness.

On a small instance, fresh variables select the states of the witness. The condition is exact for a
state, a step, a trap, a number of steps and a plain cycle. It ignores starts, fairness and other
units, so it may admit fillings that must then be rejected one by one.
"""

from itertools import product

from smtstab.sketches.conditions import SymbolicReplay
from smtstab.sketches.queries import InstanceClaim, ViolationQuery
from smtstab.sketches.spaces import StateCodes
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Circuit, Lit

_MAX_STATES, _MAX_TRANSITIONS, _MAX_UNROLLED_TRANSITIONS = 3000, 60_000, 240_000
"""Limits on the size of the formula. Saved certificates rely on them, so never lower them."""


def encode_negated_claim(claim: InstanceClaim, circuit: Circuit) -> Lit:
    """Return a literal that every filling satisfies under which the negated `claim` holds."""
    if not claim.is_complete:
        return TRUE
    return circuit.or_(*map(_encode_witness_exists, claim.violations))


def _encode_witness_exists(query: ViolationQuery) -> Lit:
    space, circuit = query.space, query.space.tables.circuit
    if space.size > _MAX_STATES:
        return TRUE
    replay = SymbolicReplay(space)
    evaluate = replay.evaluate_predicate
    valuations = product(*(range(slot.size) for slot in space.layout.slots))
    states = [state for state in valuations if evaluate(space.valid, state) == TRUE]
    if query.kind == "state":
        return circuit.or_(*(evaluate(query.target, state) for state in states))
    successors: dict[StateCodes, list[tuple[StateCodes, Lit]]] = {}
    transition_count = 0
    for state in states:
        successors[state] = [x[1:] for x in replay.iterate_successors(query.schedule, state)]
        if (transition_count := transition_count + len(successors[state])) > _MAX_TRANSITIONS:
            return TRUE
    if query.kind == "step":
        steps = (
            circuit.and_(exists, evaluate(query.target, state + target))
            for state in states
            for target, exists in successors[state]
        )
        return circuit.or_(*steps)

    def encode_preimage(state: StateCodes, members: dict[StateCodes, Lit]) -> Lit:
        """Return that `state` is in the region and has an allowed transition into `members`."""
        each = query.each or space.terms.true
        steps = (
            circuit.and_(exists, evaluate(each, state + target), members[target])
            for target, exists in successors[state]
        )
        return circuit.and_(evaluate(query.region, state), circuit.or_(*steps))

    def encode_closure(state: StateCodes, members: dict[StateCodes, Lit]) -> Lit:
        """Return that `state` is in the region and all its successors are in `members`."""
        steps = (circuit.implies(exists, members[target]) for target, exists in successors[state])
        return circuit.and_(evaluate(query.region, state), *steps)

    if query.kind == "excess":
        is_concurrent = query.unit == "moves" and query.schedule.daemon != "central"
        min_length = (query.limit or 0) // (len(space.processes) if is_concurrent else 1) + 1
        has_path = dict.fromkeys(states, TRUE)
        for _ in range(min(min_length, 1 + _MAX_UNROLLED_TRANSITIONS // (1 + transition_count))):
            has_path = {state: encode_preimage(state, has_path) for state in states}
        return circuit.or_(FALSE, *has_path.values())
    selected = {state: circuit.variable(f"guess({len(circuit.gates)})", 0) for state in states}
    encode_requirement = encode_preimage if query.kind == "cycle" else encode_closure
    requirements = {state: encode_requirement(state, selected) for state in states}
    return circuit.and_(
        circuit.or_(*selected.values()),
        *(circuit.implies(selected[state], requirements[state]) for state in states),
    )
