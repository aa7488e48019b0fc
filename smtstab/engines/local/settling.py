"""The search for a proof that every computation ends, in the stages of `stage_queries`.

Strategies are tried from the cheapest up, and after each success the search begins again.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import product

from msgspec.structs import replace

from smtstab.claims import questions as q
from smtstab.engines.local import abstraction
from smtstab.engines.local.fairness import FairStrategies
from smtstab.engines.local.least_counterexample import OrderStrategies
from smtstab.engines.local.phrases import Phrase, PhraseSite
from smtstab.engines.local.proof import Note, ProofEntry
from smtstab.results.local_proofs import Part, Stage
from smtstab.solvers.queries import SolverLimitError
from smtstab.symbolic.bits.circuit import TRUE, Lit, neg, positive


class SettlingSearch(OrderStrategies, FairStrategies):
    """A search that extends `proof`, and can be resumed after its budget is spent."""

    def run_search(self, with_views: bool = True) -> bool:
        """Return whether the proof is complete.

        `with_views` enables the costliest strategy, which is slowest where there is no proof.
        """
        question = self.suffix_facts.question
        is_narrow = isinstance(question, q.FairCycle) and (question.each or question.often)
        if self.suffix_facts.is_empty or (is_narrow and self._prove_termination()):
            return True
        if not self.proof.stages:
            self._add_region_facts()
            # Before any special case, such as that of the root's neighbors, gets a lemma.
            self._prove_by_least_value()
        return self._apply_strategies([
            self._prove_variables_settle,
            self._prove_by_least_value,
            self._prove_phrases_settle,
            self._prove_by_induction,
            self._prove_closed_phrases,
            partial(self._prove_by_least_value, whole=True),
            partial(self._prove_fair_phrases, named=True),
            self._tighten_bounds,
            self._prove_fair_phrases,
            self._prove_termination,
            self._prove_by_cases,
            partial(self._prove_by_induction, wide=True),
            partial(self._prove_by_least_value, whole=True, capped=True),
            *([self._prove_by_views] if with_views else []),
        ])  # fmt: skip

    def _apply_strategies(self, strategies: Sequence[Callable[[], bool]]) -> bool:
        """Apply `strategies` until the rule `ends` is proved (True) or none applies (False)."""
        initial_stage_count = len(self.proof.stages)
        while not self._has_ended(initial_stage_count):
            self._prove_actions_stop()
            if not self.list_live_processes():
                return self._prove_termination()
            if not any(strategy() for strategy in strategies):
                return False
        return True

    def _has_ended(self, since: int) -> bool:
        if self._assumption_site:
            return any(stage.rule == "ends" for stage in self.proof.stages[since:][-1:])
        return self.suffix_facts.is_empty

    # Actions and variables

    def _prove_actions_stop(self) -> None:
        sites: dict[str, list[PhraseSite]] = {}
        for p in self.processes:
            for name in self._list_live_actions(p):
                sites.setdefault(name, []).append(PhraseSite(p))

        def list_parts(name: str, site: PhraseSite) -> list[Part]:
            entry = enumerate(self.steps.actions[p := site.process])
            chosen = (k for k, x in entry if x.action.name == name and x.action.kind.is_move)
            return [Part(p, (p,), actions=tuple(chosen))]

        for name, entry in sites.items():
            self._prove_at_sites("never", Note("stops", name), entry, partial(list_parts, name))

    def _prove_variables_settle(self) -> bool:
        """Prove that variables become constant because what they read does."""
        slots: dict[tuple[str, int], dict[PhraseSite, int]] = {}
        for p in self.processes:
            for k in self._list_unsettled_slots(p):
                earlier = sum(
                    self._get_slot_name(j) == self._get_slot_name(k)
                    for j in self.steps.owned[p]
                    if j < k
                )
                slots.setdefault((self._get_slot_name(k), earlier), {})[PhraseSite(p)] = k

        def list_parts(slots_by_site: dict[PhraseSite, int], site: PhraseSite) -> list[Part]:
            writers = {x.action.process for x in self.steps.writers[slots_by_site[site]]}
            return [
                Part(
                    site.process,
                    tuple(sorted(writers)),
                    tuple(self.steps.bits[slots_by_site[site]]),
                )
            ]

        notes = (
            (Note("variable", name, str(k)), slots_by_site)
            for (name, k), slots_by_site in slots.items()
        )
        return (
            sum(
                self._prove_at_sites(
                    "least", note, slots_by_site, partial(list_parts, slots_by_site)
                )
                for note, slots_by_site in notes
            )
            > 0
        )

    # Phrases

    def _prove_phrases_settle(self) -> bool:
        """Prove that phrases change in one direction only, whatever the neighbors write."""

        def list_parts(phrase: Phrase, site: PhraseSite) -> list[Part]:
            now = self._get_unsettled_literal(phrase, site)
            return [] if now is None else [Part(site.process, (site.process,), (now,))]

        return any(
            self._prove_at_sites(
                "least", Note("phrase", phrase.text), sites, partial(list_parts, phrase)
            )
            for phrase, sites in self._collect_candidates(self.learned_phrases).items()
        )

    def _prove_closed_phrases(self) -> bool:
        """Prove that no move of any process makes a phrase false, or makes it true."""
        candidates = self._collect_candidates(self.learned_phrases).items()
        return any(self._prove_monotone(phrase, sites) for phrase, sites in candidates)

    def _prove_monotone(self, phrase: Phrase, sites: Sequence[PhraseSite]) -> bool:
        def list_parts(stays: bool, site: PhraseSite) -> list[Part]:
            if (now := self._get_unsettled_literal(phrase, site)) is None:
                return []
            movers = self.neighborhoods.list_movers(site.process, [now])
            return [Part(site.process, movers, (neg(now) if stays else now,))]

        notes = ((Note("stays", phrase.text, str(on).lower()), on) for on in (True, False))
        return any(
            self._prove_at_sites("falls", note, sites, partial(list_parts, on))
            for note, on in notes
        )

    def _prove_by_views(self) -> bool:
        """Abstract by several phrases together, to find a monotone conjunction or rank."""
        plans = {
            p: abstraction.list_candidate_views(self.vocabulary.get_phrases(p))
            for p in self.list_live_processes()
        }
        sites: dict[tuple[Phrase, ...], list[PhraseSite]] = {}
        for index in range(max(map(len, plans.values()))):
            for p, entry in plans.items():
                for view in entry[index : index + 1]:
                    sites.setdefault(tuple(view), []).extend(self.vocabulary.list_sites(view, p))
        return any(self._prove_by_view(view, entry) for view, entry in sites.items())

    def _prove_by_view(self, view: Sequence[Phrase], sites: Sequence[PhraseSite]) -> bool:
        for site in sites:
            if (key := (view, self.proof.get_context_key(site))) in self._failed:
                continue
            self._failed.add(key)
            with suppress(SolverLimitError):
                phrases = abstraction.select_distinct_phrases(self.vocabulary, view, site)
                now = [self.vocabulary.get_literal(phrase, site) for phrase in phrases]
                part = Part(site.process, self.neighborhoods.list_movers(site.process, now))
                graph = abstraction.ValuationGraph(
                    self.steps.circuit, now, [*map(self.steps.after, now)]
                )
                graph.explore_changes(
                    self.neighborhoods.solvers.create_solver(), self.proof.list_premises(part)
                )
                if graph.has_progress and self._prove_from_graph(graph, phrases, sites):
                    return True
        return False

    def _prove_from_graph(
        self, graph: abstraction.ValuationGraph, phrases: list[Phrase], sites: Sequence[PhraseSite]
    ) -> bool:
        monotone_phrases = graph.find_monotone_phrases(phrases)
        self.learned_phrases.update(dict.fromkeys(monotone_phrases))
        candidates = self._collect_candidates(monotone_phrases)
        if sum(self._prove_monotone(phrase, candidates[phrase]) for phrase in monotone_phrases):
            return True
        ranks = graph.compute_ranks()

        def list_parts(site: PhraseSite) -> list[Part]:
            now = [self.vocabulary.get_literal(phrase, site) for phrase in phrases]
            value = abstraction.encode_table(self.steps.circuit, now, ranks)
            return [
                Part(site.process, self.neighborhoods.list_movers(site.process, now), tuple(value))
            ]

        subject = ", ".join(f"`{phrase.text}`" for phrase in phrases)
        note = Note("view", subject, str(max(ranks.values()) + 1))
        return self._prove_at_sites("falls", note, sites, list_parts)

    # The question's region

    def _add_region_facts(self) -> None:
        """Add as facts the conjuncts of the question's region that concern one neighborhood."""
        steps, c = self.steps, self.steps.circuit
        if self._is_about_silence:
            return
        region = steps.predicate(self.suffix_facts.question.region)
        stack, conjuncts = [region], []
        while stack:
            top = stack.pop()
            if top == positive(top) and c.gate(top).op == "and":
                stack += c.gate(top).inputs
            elif readers := steps.readers(top):
                centers = (
                    p for p in sorted(steps.near(tuple(readers)), key=lambda p: p not in readers)
                )
                conjuncts += [(p, top) for p in centers if readers <= steps.near((p,))][:1]
        for number, (p, now) in enumerate(conjuncts):
            part = Part(p, (), (now,))
            if self.proof.prove_part(stage := Stage("given", [part]), part, ()):
                self.proof.add_stage(stage, [ProofEntry(0, part, Note("given"), bound=number)])

    def _prove_termination(self) -> bool:
        """Prove that no step remains: all processes have stopped, or one global query is unsat."""
        proof, question = self.proof, self.suffix_facts.question
        known = sorted(k for facts in proof.facts_by_process for k in facts)
        if self.list_live_processes():
            if self._is_about_silence or (key := ("ends", tuple(known))) in self._failed:
                return False
            self._failed.add(key)
            often = isinstance(question, q.FairCycle) and question.often
            part = Part(0, tuple(self.steps.instance.processes), unit="often" if often else "")
        else:
            known = [k for k in known if proof.entries[k].note.kind == "stops"]
            part = Part(0, ())
        if not (proved := proof.prove_part(Stage("ends", [part]), part, known)):
            return False
        proved = replace(
            proved, process=self._assumption_site.process if self._assumption_site else 0
        )
        note = Note("absurd" if self._assumption_site else "ends", "region" if part.movers else "")
        proof.add_stage(Stage("ends", [proved]), [ProofEntry(0, proved, note)])
        return True

    def _prove_by_cases(self) -> bool:
        """Assume that one process misses the goal for ever, and prove that all then stop."""
        steps, refuted = self.steps, False
        region = steps.predicate(self.suffix_facts.question.region)
        for phrase, p, on in product(self._goals, sorted(self.processes), (False, True)):
            for site in self.vocabulary.list_sites([phrase], p):
                now = self.vocabulary.get_literal(phrase, site)
                now = now if on else neg(now)
                if now == TRUE or not self.proof.allows(p, now):
                    continue
                if not self.neighborhoods.solvers["all"].solve([now, neg(region)]):
                    if self._refute_assumption(
                        Note("suppose", phrase.text, str(on).lower()), site, now
                    ):
                        refuted = True
                    elif not refuted:
                        return False
        return refuted

    def _refute_assumption(self, note: Note, site: PhraseSite, now: Lit) -> bool:
        proof, part = self.proof, Part(site.process, (site.process,), (now,))
        key = note, site, len(proof.entries)
        if key in self._failed or not (proved := proof.prove_part(Stage("suppose", [part]), part)):
            return False
        self._failed.add(key)
        initial_stage_count, self._assumption_site, is_refuted = len(proof.stages), site, False
        proof.add_stage(Stage("suppose", [proved]), [ProofEntry(0, proved, note, site.neighbor)])
        fair = partial(self._prove_fair_phrases, named=True)
        try:
            is_refuted = self._apply_strategies(
                [self._prove_variables_settle, self._prove_phrases_settle, fair]
            )
        finally:
            self._assumption_site = None
            if not is_refuted:
                proof.withdraw_assumption(initial_stage_count)
        return is_refuted
