"""From demands that cannot all be served to a refutation that a person can follow."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from smtstab.engines.merges.demand_search import StateChoices
from smtstab.engines.merges.parents import SMALL_PARENT_COUNTS, Parentage, evaluate_copy
from smtstab.engines.merges.shared_solver import SharedSolver
from smtstab.model.collections import convert_to_json
from smtstab.model.interpreter import Interpreter
from smtstab.model.states import to_json
from smtstab.replay.merges import list_violated_clauses
from smtstab.results.answers import Answer, Merges
from smtstab.results.certificates import Cases, SavedDemand
from smtstab.results.data import Merge
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.needs import Demand, Needs

MAX_CASES = 64
"""Past this many, one example stands for all the cases that merge in the same way."""


class Refutation(NamedTuple):
    """The states of each case are in the order of the demands. See `Cases` for `examples`."""

    demands: list[Demand]
    cases: list[Parentage]
    examples: bool = False


def minimize_refutation(failed: StateChoices) -> Refutation:
    """A refutation from which no demand and no case can be left out."""
    needs, choices = failed.needs, StateChoices(failed.needs)
    everything = list(range(len(failed.demands)))
    for d in _minimize_items(everything, lambda demands: failed.choose_states(demands) is None):
        choices.declare_demand(failed.demands[d])

    def build_missing_parent(case: Parentage) -> Lit:
        return needs.lacks_one(choices.unknown_states, [case.states[k] for k in case.parents])

    def build_allowed_merge(case: Parentage) -> Lit:
        return needs.merge_is_allowed([choices.unknown_states[k] for k in case.givers])

    if cases := _find_covering_cases(choices, build_missing_parent, MAX_CASES):
        return Refutation(choices.demands, cases)
    return Refutation(
        choices.demands, _find_covering_cases(choices, build_allowed_merge, None), examples=True
    )


def _find_covering_cases(
    choices: StateChoices, avoids: Callable[[Parentage], Lit], max_cases: int | None
) -> list[Parentage]:
    """Cases that no choice of states avoids, or none if that takes more than `max_cases`."""
    search, cases = SharedSolver(choices.needs.circuit), dict[Lit, Parentage]()
    while (true := search.find_model([*choices.served, *cases])) is not None:
        if len(cases) == max_cases:
            return []
        states = [evaluate_copy(choices.views, unknown, true) for unknown in choices.unknown_states]
        merges = (
            choices.find_disallowed_merge(states, number) for number in (*SMALL_PARENT_COUNTS, None)
        )
        case = next(filter(None, merges))
        cases[avoids(case)] = case
    needed = _minimize_items(
        list(cases), lambda kept: search.find_model([*choices.served, *kept]) is None
    )
    return [cases[literal] for literal in needed]


def _minimize_items[T](items: Sequence[T], suffices: Callable[[list[T]], bool]) -> list[T]:
    """Items that suffice, none to spare. Halves go first, and late items before early ones."""
    kept, size = list(items), len(items)
    while size > 1:
        size = (size + 1) // 2
        for end in range(len(kept), 0, -size):
            if suffices(rest := kept[: max(end - size, 0)] + kept[end:]):
                kept = rest
    return kept


def build_refutation_answer(
    needs: Needs, ids: tuple[int, ...] | None, refutation: Refutation
) -> Answer:
    universe, search = needs.views.external.instance, SharedSolver(needs.circuit)
    interpreter = Interpreter(universe, ids)
    demand_at = [demand for demand in refutation.demands for _ in range(demand.need.size)]

    def build_merge(case: Parentage) -> Merge:
        merged = needs.state(case.merged)
        clause = list_violated_clauses(interpreter, needs.views.spec, merged)[0]
        parents = [(demand_at[k], case.states[k]) for k in case.parents]
        return Merge(
            parents=[to_json(universe, needs.state(parent)) for _, parent in parents],
            merged=to_json(universe, merged),
            sources=case.sources,
            forced=[needs.why_forced(*parent, search.satisfy) for parent in parents],
            breaks=clause.name,
            line=clause.at.line,
            file=clause.at.source.component,
        )

    def save_demand(demand: Demand) -> SavedDemand:
        state = needs.state(demand.inputs)
        inputs = {str(cell): convert_to_json(state[cell.index]) for cell in needs.input_cells}
        return SavedDemand(demand.need.purpose, inputs)

    parent_indices = [case.parents for case in refutation.cases]
    certificate = Cases(
        list(map(save_demand, refutation.demands)), parent_indices, refutation.examples
    ).certificate()
    message = needs.message(refutation.demands, len(refutation.cases), refutation.examples)
    return Answer(
        "smt", Merges(list(map(build_merge, refutation.cases)), ids, message), certificate
    )
