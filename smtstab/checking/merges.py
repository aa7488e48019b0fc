"""Checks of the certificates about merges, by quantifier-free queries."""

from typing import Any

from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError, require_evidence
from smtstab.results.answers import Merges
from smtstab.results.certificates import Cases, ClosedSet, ClosedSets, Preimage, SavedDemand
from smtstab.results.traces import create_interpreter, load_state
from smtstab.rules.goals import Goal
from smtstab.symbolic.bits.circuit import TRUE, neg
from smtstab.symbolic.bits.formulas import load_functions
from smtstab.symbolic.bits.needs import Demand, Needs
from smtstab.symbolic.bits.views import Copy, Mapping, Views, constants
from smtstab.symbolic.reductions import Satisfy


def check_preimage(goal: Goal, saved: Preimage) -> None:
    """Check that the saved functions give a preimage for every merge of the mapping's image."""
    assert isinstance(goal.question, q.StrayMerge)
    mapping, satisfy = Mapping(goal.encoding.instance, goal.question), goal.solver.satisfy
    merge, variables = mapping.merge(), mapping.program.variables
    functions = load_functions(mapping.circuit, saved.functions, len(variables))
    missed = neg(mapping.maps(dict(zip(variables, functions, strict=True))))
    solution = satisfy(mapping.circuit, [*merge, missed])
    require_evidence(solution is None, "the certificate gives no preimage for some merge")


def require_no_preimage(goal: Goal) -> None:
    """Require that no program state maps to the witness. That needs no certificate."""
    merges, satisfy = goal.witness, goal.solver.satisfy
    assert isinstance(goal.question, q.StrayMerge) and isinstance(merges, Merges)
    mapping = Mapping(goal.encoding.instance, goal.question)
    require_evidence(len(merges.merges) == 1, "one merge was expected")
    require_evidence(merges.message is None, "the message does not say what the merge shows")
    fixed = _load_copy(mapping, merges.merges[0].merged) | mapping.fixed_ids(merges.ids)
    solution = satisfy(mapping.circuit, [mapping.at(mapping.maps({}), fixed)])
    require_evidence(solution is None, "the merge has a preimage")


def check_closed_sets(goal: Goal, saved: ClosedSets) -> None:
    """Check that, for any ids, a saved set is input-complete and has no disallowed merge."""
    assert isinstance(goal.question, q.ForcedMerge)
    views, satisfy = Views(goal.encoding.instance, goal.question), goal.solver.satisfy
    symbolic_needs, uncovered_ids = Needs(views), []
    for closed_set in saved.sets:
        if closed_set.ids is not None:
            create_interpreter(views.instance, closed_set.ids)
        _check_closed_set(Needs(views, closed_set.ids), closed_set, satisfy)
        uncovered_ids.append(
            neg(TRUE if closed_set.ids is None else symbolic_needs.alike(closed_set.ids))
        )
    solution = satisfy(views.circuit, [*symbolic_needs.any_ids, *uncovered_ids])
    require_evidence(solution is None, "the certificate has no set for some ids")


def _check_closed_set(needs: Needs, saved: ClosedSet, satisfy: Satisfy) -> None:
    views, circuit = needs.views, needs.circuit
    if saved.views is None:
        members, merge = needs.allowed, needs.disallowed_merge_of_allowed()
    else:
        chosen = load_functions(circuit, saved.views, len(views.seen))
        for formula, visible_variables in zip(chosen, views.seen, strict=True):
            require_evidence(
                set(circuit.support([formula])) <= set(visible_variables),
                "a formula reads more than one view",
            )
        members = circuit.and_(*views.external.domain, *chosen)
        merge = [*needs.any_ids, members, needs.disallowed]
    require_evidence(satisfy(circuit, merge) is None, "the set has a disallowed merge")
    require_evidence(len(saved.choices) == len(needs.all), "the certificate has the wrong needs")
    for need, data in zip(needs.all, saved.choices, strict=True):
        functions = iter(load_functions(circuit, data, need.size * len(needs.outputs)))
        chosen_states = [
            views.itself | {x: next(functions) for x in needs.outputs} for _ in range(need.size)
        ]
        solution = satisfy(
            circuit, [*needs.occurs, neg(needs.served(need, chosen_states, members))]
        )
        require_evidence(
            solution is None, f"for some inputs the certificate has no way to {need.purpose}"
        )


def check_cases(goal: Goal, saved: Cases) -> None:
    """Check that every way to serve the saved demands has one of the witness's merges."""
    witness, satisfy = goal.witness, goal.solver.satisfy
    assert isinstance(goal.question, q.ForcedMerge) and isinstance(witness, Merges)
    needs = Needs(Views(goal.encoding.instance, goal.question), witness.ids)
    views, circuit, merges = needs.views, needs.circuit, witness.merges
    demands = [_load_demand(needs, entry) for entry in saved.demands]
    message = needs.message(demands, len(merges), saved.examples)
    require_evidence(witness.message == message, "the message does not say what the merges show")
    positions: list[tuple[Demand, Copy]] = []
    conjuncts = []
    for k, demand in enumerate(demands):
        occurs = satisfy(circuit, [views.at(x, demand.inputs) for x in needs.occurs]) is not None
        require_evidence(occurs, "no allowed state has the inputs of a demand")
        demand_states = needs.states(f"demand{k}.", *demand)
        positions += [(demand, state) for state in demand_states]
        conjuncts.append(needs.served(demand.need, demand_states, needs.allowed))
    has_same_merges = len(saved.places) == len(merges) and (bool(merges) or not saved.examples)
    require_evidence(has_same_merges, "the certificate is for other merges")
    for merge, indices in zip(merges, saved.places, strict=True):
        parents = [_load_copy(views, parent) for parent in merge.parents]
        is_in_range = len(indices) == len(parents) and all(0 <= k < len(positions) for k in indices)
        require_evidence(is_in_range, "`places` lacks a valid index for a parent")
        reasons = []
        for parent, (demand, _) in zip(parents, (positions[k] for k in indices), strict=True):
            serves = views.agree(demand.inputs, parent) & views.at(demand.need.goal, parent)
            require_evidence(
                serves == TRUE, f"a parent is no way to {demand.need.purpose} at those inputs"
            )
            reasons.append(needs.why_forced(demand, parent, satisfy))
        require_evidence(
            merge.forced == reasons, "the parents are not forced for the reasons given"
        )
        if saved.examples:
            conjuncts.append(
                needs.merge_is_allowed([positions[indices[k]][1] for k in merge.sources])
            )
        else:
            conjuncts.append(needs.lacks_one([state for _, state in positions], parents))
    require_evidence(
        satisfy(circuit, conjuncts) is None, "some choice of states avoids all these merges"
    )


def _load_demand(needs: Needs, saved: SavedDemand) -> Demand:
    need = next((need for need in needs.all if need.purpose == saved.need), None)
    if need is None:
        raise InvalidEvidenceError(f"the spec asks no state to {saved.need}")
    has_all_inputs = saved.inputs.keys() == set(map(str, needs.input_cells))
    require_evidence(has_all_inputs, "a demand must give each input one value")
    state = list(needs.state({}))
    for cell in needs.input_cells:
        state[cell.index] = cell.domain.convert_value(saved.inputs[str(cell)])
        require_evidence(state[cell.index] in cell.domain, f"`{cell}` is outside its type")
    return Demand(need, constants(needs.inputs, needs.views.external.assignment(tuple(state))))


def _load_copy(views: Views, data: Any) -> Copy:
    external = views.external
    return constants(external.variables, external.assignment(load_state(external.instance, data)))
