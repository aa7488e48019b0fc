"""Strategies that use fairness, by which one layer of a protocol comes to rely on another."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial

from smtstab.engines.local.phrases import Phrase, PhraseSite
from smtstab.engines.local.proof import Note, ProofEntry
from smtstab.engines.local.strategies import Strategies
from smtstab.language import core
from smtstab.results.local_proofs import Part, Rule, Stage
from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, neg

_NAMES = (core.Member, core.ProcessBuiltin)


class FairStrategies(Strategies):
    """Strategies that each prove a predicate to be true from some point on."""

    @cached_property
    def _units(self) -> dict[int, list[str]]:
        units: dict[int, list[str]] = {p: [] for p in self.processes}
        for name, actions in self.suffix_facts.units.items():
            if actions:
                units[actions[0].action.process].append(name)
        return units

    @cached_property
    def _enabled(self) -> Phrase:
        at = self.suffix_facts.question.region.at
        return Phrase.from_node(core.ProcessBuiltin(at, "enabled", core.Self(at)))

    def _generate_fair_parts(self, p: int, now: Lit) -> Iterator[Part]:
        """Yield the parts that could prove `now` at `p`, unless it is already known."""
        if self.proof.allows(p, neg(now)):
            for movers in dict.fromkeys([(p,), self.neighborhoods.list_movers(p, [now])]):
                yield from (Part(p, movers, (now,), unit=unit) for unit in self._units[p])

    def _prove_fair_phrases(self, named: bool = False) -> bool:
        """Prove phrases that, if false for ever, would keep a unit enabled and unable to move.

        With `named=True`, try only the parts of the goal and the model's own definitions, which
        make the simplest lemmas.
        """
        if not self.suffix_facts.units:
            return False

        def generate_parts(phrase: Phrase, on: bool, site: PhraseSite) -> Iterable[Part]:
            now = self.vocabulary.get_literal(phrase, site)
            is_local = self.steps.readers(now) <= self.steps.near((site.process,))
            if now in (TRUE, FALSE) or not is_local:
                return []
            return self._generate_fair_parts(site.process, now if on else neg(now))

        everywhere = not self._is_about_silence
        rules: Sequence[Rule] = (
            ("fair", "starves") if self.suffix_facts.is_strongly_fair else ("fair",)
        )
        candidates = self._collect_candidates(
            [*self._goals, self._enabled, *self.learned_phrases], everywhere
        ).items()
        return any(
            self._prove_at_sites(rule, note, sites, partial(generate_parts, phrase, on))
            for phrase, sites in candidates
            if named == (phrase in self._goals or isinstance(phrase.node, _NAMES))
            for on in (False, True)
            for rule in rules
            for note in [
                Note("fair" if rule == "fair" else "starves", phrase.text, str(on).lower())
            ]
        )

    def _tighten_bounds(self) -> bool:
        """Tighten the range of each number, for as long as a neighbor's new range allows it."""
        if not self.suffix_facts.units:
            return False
        for kind in ("at most", "at least"):
            initial_stage_count, worklist = (
                len(self.proof.stages),
                dict.fromkeys(sorted(self.processes)),
            )
            while worklist:
                del worklist[p := next(iter(worklist))]
                numbers = (k for k in self.steps.owned[p] if self._is_ordered(k))
                if sum(self._tighten_bound(Note(kind, self._get_slot_name(k)), k) for k in numbers):
                    worklist |= dict.fromkeys(self.steps.neighbors[p])
            if len(self.proof.stages) > initial_stage_count:
                return True
        return False

    def _is_ordered(self, k: int) -> bool:
        cell = self.steps.slots[k].cell
        if cell is None or cell.is_channel or cell.domain.optional:
            return False
        is_number = cell.domain.sort == "integer"
        return (
            is_number and k in self.steps.writers and not self._is_pointer(self._get_slot_name(k))
        )

    def _tighten_bound(self, note: Note, k: int) -> bool:
        """Tighten the bound of slot `k`, by bisection between the known bound and the other end."""
        proof, steps, p = self.proof, self.steps, self.steps.slots[k].process
        note = note._replace(detail=str(steps.owned[p].index(k)))
        if (key := (note, proof.get_context_key(PhraseSite(p)))) in self._failed:
            return False
        ends = (steps.slots[k].size - 1, -1) if note.kind == "at most" else (0, steps.slots[k].size)
        older = [j for j in proof.facts_by_process[p] if proof.entries[j].note == note]
        good, bad = (proof.entries[older[-1]].bound or 0) if older else ends[0], ends[1]
        trial, best = good + (1 if bad > good else -1), None
        while abs(bad - good) > 1:
            sides = [words.constant(trial), steps.bits[k]]
            now = neg(steps.less(*(sides if note.kind == "at most" else sides[::-1])))
            parts = (Part(p, (p,), (now,), unit=unit) for unit in self._units[p])
            if part := next(
                filter(None, (proof.prove_part(Stage("fair", [x]), x) for x in parts)), None
            ):
                good, best = trial, part
            else:
                bad = trial
            trial = (good + bad) // 2
        if best is None:
            self._failed.add(key)
            return False
        proof.add_stage(Stage("fair", [best]), [ProofEntry(0, best, note, bound=good)])
        if not self._assumption_site:
            proof.retire_facts(older.__contains__, [p])
        return True
