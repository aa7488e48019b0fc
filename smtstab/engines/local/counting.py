"""The search for an upper bound on moves, with the tests of `count_queries`.

A process, or each of its links, is abstracted by a few phrases. A move that lies on no cycle of
their graph is counted by the longest path. The remaining moves are tried again, charged to those
that are counted.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from smtstab.engines.local import abstraction
from smtstab.engines.local.count_queries import MoveBoundChecker
from smtstab.engines.local.phrases import Phrase, PhraseSite, quantify_over_neighbors
from smtstab.engines.local.proof import Neighborhoods
from smtstab.results.local_proofs import Count, LocalRank
from smtstab.solvers.queries import SolverLimitError


class _Table(NamedTuple):
    """The maximum number of remaining moves at each valuation of `phrases`."""

    phrases: list[Phrase]
    ranks: dict[abstraction.Valuation, int]


class MoveCounter:
    """A search that fills `checker`, and can be resumed after its budget is spent.

    `observed_phrases[k]` are the phrases behind count k.
    """

    def __init__(self, neighborhoods: Neighborhoods) -> None:
        self.neighborhoods, self.steps, self.vocabulary = (
            neighborhoods,
            neighborhoods.steps,
            neighborhoods.vocabulary,
        )
        self.checker = MoveBoundChecker(neighborhoods.steps)
        self.observed_phrases: list[list[Phrase]] = []
        self._counts_by_process: list[list[int]] = [[] for _ in neighborhoods.steps.actions]
        self._tables: dict[Hashable, _Table | None] = {}
        self._choices: dict[Hashable, Sequence[Phrase] | None] = {}
        self._derived: dict[Phrase, None] = {}

    def find_bound(self) -> int | None:
        """Return the bound on moves, or None if the phrases do not give one."""
        while uncounted := [
            p for p in self.steps.instance.processes if self.checker.list_uncounted_actions(p)
        ]:
            counts = [(count, view) for p in uncounted for count, view in self._find_counts(p)]
            if not counts:
                return None
            for count, view in counts:
                self._counts_by_process[count.process].append(len(self.observed_phrases))
                self.observed_phrases.append(view)
                self.checker.accept_count(count)
        return self.checker.total

    def _get_context_key(self, p: int) -> Hashable:
        def list_uncounted(r: int) -> frozenset[str]:
            return frozenset(
                self.steps.actions[r][k].action.name for k in self.checker.list_uncounted_actions(r)
            )

        return (
            self.neighborhoods.get_shape(p),
            list_uncounted(p),
            *map(list_uncounted, self.steps.neighbors[p]),
        )

    def _find_counts(self, p: int) -> list[tuple[Count, list[Phrase]]]:
        """Return one more count for `p`, if any, through the view chosen for similar processes."""
        if (key := self._get_context_key(p)) not in self._choices:
            self._choices[key] = self._select_view(p)
        if not (view := self._choices[key]):
            return []
        count = self._count_through_view(view, p, shared=True) or self._count_through_view(
            view, p, shared=False
        )
        site = next(iter(self.vocabulary.list_sites(view, p)), PhraseSite(p))
        return (
            [(count, abstraction.select_distinct_phrases(self.vocabulary, view, site))]
            if count
            else []
        )

    def _select_view(self, p: int) -> Sequence[Phrase] | None:
        """Return the view that counts the most actions of `p`, and then gives the least bound."""
        words, left = self.vocabulary.get_phrases(p), len(self.checker.list_uncounted_actions(p))
        scores: dict[tuple[Phrase, ...], tuple[int, int]] = {}
        for on_link, derive in ((False, False), (False, True), (True, False)):
            for view in abstraction.list_candidate_views(words, [*self._derived] if derive else ()):
                if tuple(view) not in scores and any(x.on_link for x in view) == on_link:
                    count = self._count_through_view(view, p, shared=True)
                    score = (
                        (len(count.actions), -self.checker.compute_bound(count))
                        if count
                        else (0, 0)
                    )
                    scores[tuple(view)] = score
                    if score[0] == left and (derive or on_link):
                        return view  # these are costly, so the first that counts all will do
            if max(scores.values(), default=(0, 0))[0] == left:
                break
        best = max(scores, key=scores.__getitem__, default=None)
        return best if best and scores[best][0] else None

    def _count_through_view(self, view: Sequence[Phrase], p: int, shared: bool) -> Count | None:
        """Return the count that `view` gives for `p`. If `shared`, reuse similar tables."""
        ranks = []
        for site in self.vocabulary.list_sites(view, p):
            key = (
                tuple(view),
                self._get_context_key(p),
                self.neighborhoods.get_site_shape(site) if shared else site,
            )
            if key not in self._tables:
                self._tables[key] = self._build_table(view, site)
            if (table := self._tables[key]) is None:
                return None
            now = [self.vocabulary.get_literal(phrase, site) for phrase in table.phrases]
            value = tuple(abstraction.encode_table(self.steps.circuit, now, table.ranks))
            max_rank = max(table.ranks.values(), default=0)
            ranks += (
                [LocalRank(self.neighborhoods.list_movers(p, now), value, max_rank)]
                if max_rank
                else []
            )
        payers = self._list_payers({p}.union(*(rank.movers for rank in ranks)))
        with suppress(SolverLimitError):
            return self._prove_count(Count(p, (), tuple(ranks), payers))
        return None

    def _list_payers(self, movers: set[int]) -> tuple[int, ...]:
        return tuple(sorted(k for p in movers for k in self._counts_by_process[p]))

    def _prove_count(self, count: Count) -> Count | None:
        """Return `count` with the actions that its ranks count, and only the payers it needs."""
        checker, p = self.checker, count.process
        solver, unpaid = (
            self.neighborhoods.solvers[p, False, True],
            checker.encode_no_payer(count.payers),
        )
        named: dict[str, list[int]] = {}
        for k in checker.list_uncounted_actions(p):
            named.setdefault(self.steps.actions[p][k].action.name, []).append(k)
        actions = [
            k
            for indices in named.values()
            if not solver.solve(
                [*checker.encode_unranked_step(replace(count, actions=tuple(indices))), *unpaid]
            )
            for k in indices
        ]
        if not actions:
            return None
        count, needed = replace(count, actions=tuple(actions)), set[int]()
        for query in checker.iterate_queries(count):
            if not solver.solve([*query, *checker.encode_no_payer(sorted(needed))]):
                continue
            if solver.solve([*query, *unpaid]):
                return None
            core = solver.get_core()
            needed.update(k for k, x in zip(count.payers, unpaid, strict=True) if x in core)
        return replace(count, payers=tuple(sorted(needed)))

    def _build_table(self, view: Sequence[Phrase], site: PhraseSite) -> _Table | None:
        steps, p, solver = self.steps, site.process, self.neighborhoods.solvers.create_solver()
        with suppress(SolverLimitError):
            phrases = abstraction.select_distinct_phrases(self.vocabulary, view, site)
            now = [self.vocabulary.get_literal(phrase, site) for phrase in phrases]
            movers, after = self.neighborhoods.list_movers(p, now), [*map(steps.after, now)]
            premises = [
                *steps.pieces(movers),
                *self.checker.encode_no_payer(self._list_payers({*movers})),
            ]
            graph = abstraction.ValuationGraph(steps.circuit, now, after)
            graph.explore_changes(solver, premises)
            if site.neighbor is None and self._derived.keys().isdisjoint(view):
                closed = graph.find_monotone_phrases(phrases)
                self._derived |= dict.fromkeys(quantify_over_neighbors(x.mirrored) for x in closed)
            moves = steps.fires(steps.actions[p][k] for k in self.checker.list_uncounted_actions(p))
            component = abstraction.encode_table(steps.circuit, now, graph.compute_ranks())
            leaves = steps.less([*map(steps.after, component)], component)
            edges = dict.fromkeys(graph.enumerate_edges(solver, [*premises, moves, leaves]), 1)
            return _Table(phrases, graph.compute_longest_paths(edges))
        return None
