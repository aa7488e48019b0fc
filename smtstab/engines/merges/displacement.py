"""Whether some input-complete set of allowed states has no disallowed merge.

Three cheap tests settle most specs: a need that no allowed state serves; the set of all allowed
states; and a merge of states that every input-complete set has. The search comes last.
"""

from collections.abc import Iterator
from contextlib import suppress

from smtstab.engines.interface import ProgressListener
from smtstab.engines.merges import qbf
from smtstab.engines.merges.cases import Refutation, build_refutation_answer, minimize_refutation
from smtstab.engines.merges.demand_search import Completeness, StateChoices
from smtstab.engines.merges.elimination import Elimination, EliminationLimitError
from smtstab.engines.merges.parents import SMALL_PARENT_COUNTS, find_parentage
from smtstab.engines.merges.shared_solver import SharedSolver
from smtstab.results.answers import Answer
from smtstab.results.certificates import ClosedSet, ClosedSets
from smtstab.solvers.circuits import build_cube, satisfy_literals
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, neg
from smtstab.symbolic.bits.formulas import dump_functions
from smtstab.symbolic.bits.needs import Demand, Need, Needs
from smtstab.symbolic.bits.views import Views, constants


def decide_displacement(views: Views, certify: bool, progress: ProgressListener) -> Answer:
    c, open_ids, sets = views.circuit, Needs(views), []
    everything = Completeness(open_ids, open_ids.allowed)
    if unserved := everything.find_unserved_need():
        need, true = unserved
        ids = views.program.ids(true)
        needs = Needs(views, ids)
        demand = Demand(needs.all[open_ids.all.index(need)], constants(needs.inputs, true))
        return build_refutation_answer(needs, ids, Refutation([demand], []))
    if satisfy_literals(c, open_ids.disallowed_merge_of_allowed()) is None:
        sets.append(ClosedSet(None, None, everything.dump_choices() if certify else []))
    else:
        for ids in _enumerate_distinct_ids(open_ids):
            needs = Needs(views, ids)
            result = _search_closed_set(needs, ids, certify, progress)
            if isinstance(result, Refutation):
                return build_refutation_answer(needs, ids, result)
            sets.append(result)
    return Answer("smt", None, ClosedSets(sets).certificate() if certify else None)


def _enumerate_distinct_ids(open_ids: Needs) -> Iterator[tuple[int, ...] | None]:
    """One permutation for each meaning that ids can give the clauses."""
    program, search = open_ids.views.program, SharedSolver(open_ids.circuit)
    others = list(open_ids.any_ids)
    yield (ids := program.ids(()))
    while ids and open_ids.any_ids:
        others.append(neg(open_ids.alike(ids)))
        if (true := search.find_model(others)) is None:
            return
        yield (ids := program.ids(true))


def _search_closed_set(
    needs: Needs, ids: tuple[int, ...] | None, certify: bool, progress: ProgressListener
) -> ClosedSet | Refutation:
    progress.report_status("looking for a merge of states that the spec forces")
    if forced := _find_forced_merge(needs):
        return forced
    c, views, choices = needs.circuit, needs.views, StateChoices(needs)
    while True:
        chosen = views.views_of(choices.chosen)
        merges = Completeness(needs, c.and_(*views.external.domain, *chosen))
        if (demand := choices.find_unserved_demand()) is None:
            if (unserved := merges.find_unserved_need()) is None:
                saved = list(ids) if ids else None
                return ClosedSet(
                    saved, dump_functions(c, chosen), merges.dump_choices() if certify else []
                )
            demand = Demand(unserved[0], constants(needs.inputs, unserved[1]))
        progress.report_status(f"choosing states for {len(choices.demands) + 1} demands")
        if not choices.add_demand(demand):
            return minimize_refutation(choices)


def _find_forced_merge(needs: Needs) -> Refutation | None:
    """A disallowed merge of a few states, each of which is the only one to serve some demand."""
    c, views, search = needs.circuit, needs.views, SharedSolver(needs.circuit)
    only = [
        (need, _build_uniqueness_literal(needs, need, search))
        for need in needs.all
        if need.size == 1
    ]
    forced = c.or_(*(literal for _, literal in only))
    for parent_count in SMALL_PARENT_COUNTS:
        parents = [views.fresh(f"parent{k}", views.itself) for k in range(parent_count)]
        query = [needs.disallowed, *(views.at(forced, x) for x in parents)]
        query += views.views_of(parents)
        if (true := search.find_model_briefly(query)) is not None:
            true = search.minimize_model(query, true, reversed(views.itself))
            merge = find_parentage(views, true, parents)
            demands = [
                Demand(
                    next(need for need, sole in only if views.at(sole, merge.states[k]) == TRUE),
                    {x: merge.states[k][x] for x in needs.inputs},
                )
                for k in merge.parents
            ]
            states = [merge.states[k] for k in merge.parents]
            return Refutation(demands, [merge._replace(states=states, givers=merge.sources)])
    return None


def _build_uniqueness_literal(needs: Needs, need: Need, search: SharedSolver) -> Lit:
    """Holds only if the spec state is the one allowed state that serves the need at its inputs."""
    c, views = needs.circuit, needs.views
    serves = c.and_(needs.allowed, need.goal)
    if not needs.inputs:
        state = c.and_(*build_cube(views.itself, search.find_model([serves]) or frozenset()))
        return c.and_(serves, state) if search.find_model([serves, neg(state)]) is None else FALSE
    (other,) = needs.states("other", need)
    rival = c.and_(views.at(serves, other), neg(views.agree(views.itself, other)))
    inner = qbf.sort_for_elimination(views, (other[x] for x in needs.outputs))
    with suppress(EliminationLimitError):
        budget = qbf.ELIMINATION_BUDGET // len(needs.all)
        return c.and_(serves, neg(Elimination(c, rival, inner, budget).possible))
    return FALSE
