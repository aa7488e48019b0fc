"""What the strategies of a settling proof share: the known facts, and trying a candidate at sites.

A candidate that fails at one site is not tried at similar sites. One that succeeds is proved at
each.
"""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property

from smtstab.claims import questions as q
from smtstab.engines.local.phrases import Phrase, PhraseSite
from smtstab.engines.local.proof import Note, Proof, ProofEntry
from smtstab.engines.local.stage_queries import as_literals
from smtstab.results.local_proofs import Part, Rule, Stage
from smtstab.symbolic.bits.circuit import Lit, neg, positive

_SLOT_NOTE_KINDS = ("variable", "least", "greatest", "induction")


class Strategies:
    """A strategy is a method that extends `proof` if it can, and says whether it did."""

    def __init__(self, proof: Proof) -> None:
        self.proof, self.steps, self.suffix_facts = proof, proof.steps, proof.suffix_facts
        self.neighborhoods, self.vocabulary = proof.neighborhoods, proof.neighborhoods.vocabulary
        self.processes = self.neighborhoods.processes_by_degree
        self.learned_phrases: dict[Phrase, None] = {}
        self._failed: set[Hashable] = set()
        self._assumption_site: PhraseSite | None = None
        self._slots: dict[int, list[int]] = {}
        self._slots_version = -1

    # What is known

    def _list_live_actions(self, p: int) -> list[str]:
        names = dict.fromkeys(x.action.name for x in self.steps.moves(p))
        return [name for name in names if not self.proof.knows(Note("stops", name), PhraseSite(p))]

    def list_live_processes(self) -> list[int]:
        """Return the processes that are not proved to stop."""
        return [p for p in self.processes if self._list_live_actions(p)]

    def _list_unsettled_slots(self, p: int) -> list[int]:
        """Return the slots of `p` that are not proved to become constant."""
        if self._slots_version != self.proof.version:
            self._slots_version, self._slots = self.proof.version, {}
        if p not in self._slots:
            self._slots[p] = self._find_unsettled(p)
        return self._slots[p]

    def _find_unsettled(self, p: int) -> list[int]:
        entries = (self.proof.entries[k] for k in self.proof.facts_by_process[p])
        known = {
            positive(x)
            for e in entries
            if e.note.kind in _SLOT_NOTE_KINDS
            for x in as_literals(e.part.value)
        }
        written = (k for k in self.steps.owned[p] if k in self.steps.writers)
        return [k for k in written if not known.issuperset(self.steps.bits[k])]

    def _get_slot_name(self, slot: int) -> str:
        cell = self.steps.slots[slot].cell
        return cell.name if cell else "id"

    def _is_pointer(self, name: str) -> bool:
        members = (block.member(name) for block in set(self.steps.instance.blocks))
        return any(getattr(getattr(x, "type", None), "kind", "") == "neighbor" for x in members)

    @cached_property
    def _is_about_silence(self) -> bool:
        """Whether the question allows every step, so that only stopping can end the proof."""
        system, question = self.steps.encoding.words, self.suffix_facts.question
        if isinstance(question, q.FairCycle) and (question.each or question.often):
            return False
        return system.predicate(question.region) is system.terms.or_(*system.enabled)

    # Trying one candidate at many sites

    def _prove_at_sites(
        self,
        rule: Rule,
        note: Note,
        sites: Iterable[PhraseSite],
        parts: Callable[[PhraseSite], Iterable[Part]],
    ) -> bool:
        """Prove `note` at each of `sites` by one of its `parts`. Return whether any is new."""
        proof, proved = self.proof, []
        for site in sites:
            key = note, proof.get_context_key(site)
            if key in self._failed or proof.knows(note, site):
                continue
            attempts = (proof.prove_part(Stage(rule, [part]), part) for part in parts(site))
            if part := next(filter(None, attempts), None):
                proved.append(ProofEntry(0, part, note, site.neighbor))
            else:
                self._failed.add(key)
        for entry in proved:
            proof.add_stage(Stage(rule, [entry.part]), [entry])
        return bool(proved)

    def _collect_candidates(
        self, extra_phrases: Iterable[Phrase] = (), everywhere: bool = False
    ) -> dict[Phrase, list[PhraseSite]]:
        """Each phrase with its sites: by default only those near a process that may still move."""
        candidates: dict[Phrase, list[PhraseSite]] = {}
        near, extra_phrases = (
            self.steps.near(tuple(self.list_live_processes())),
            [*extra_phrases, *self._goals],
        )
        for p in (p for p in self.processes if p in near or everywhere):
            for phrase in dict.fromkeys([*extra_phrases, *self.vocabulary.get_phrases(p).all]):
                candidates.setdefault(phrase, []).extend(self.vocabulary.list_sites([phrase], p))
        return candidates

    @cached_property
    def _goals(self) -> list[Phrase]:
        phrases = dict.fromkeys(self.vocabulary.extract_goals(self.suffix_facts.question.region))
        return [phrase for phrase in phrases if phrase.text != "enabled"]

    def _reads_unsettled(self, phrase: Phrase, site: PhraseSite) -> bool:
        return any(
            k in self._list_unsettled_slots(self.steps.slots[k].process)
            for k in self.vocabulary.get_slots(phrase, site)
        )

    def _get_unsettled_literal(self, phrase: Phrase, site: PhraseSite) -> Lit | None:
        """Return the literal of `phrase` at `site` if it is local and may still change."""
        now, steps = self.vocabulary.get_literal(phrase, site), self.steps
        if not steps.readers(now) <= steps.near(tuple(p for p in site if p is not None)):
            return None
        if not self._reads_unsettled(phrase, site):
            return None
        return now if self.proof.allows(site.process, neg(steps.unchanged([now]))) else None
