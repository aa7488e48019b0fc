"""A proof under construction that every computation ends: its stages, and what each part uses."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Literal, NamedTuple

from msgspec.structs import replace

from smtstab.claims import questions as q
from smtstab.engines.local.phrases import PhraseSite, Vocabulary
from smtstab.engines.local.solver_pool import SolverPool
from smtstab.engines.local.stage_queries import RecurrentSuffixFacts
from smtstab.results.local_proofs import Part, Stage
from smtstab.solvers.queries import SolverLimitError
from smtstab.solvers.sat import SatSolver
from smtstab.symbolic.bits.circuit import FALSE, Lit
from smtstab.symbolic.bits.local_steps import LocalSteps
from smtstab.symbolic.terms import cone

_MAX_UNSHARED_PROCESSES = 8
"""Up to this many processes, none is taken to be like another."""


class Neighborhoods:
    """What the local methods share for one instance and one daemon."""

    def __init__(self, steps: LocalSteps) -> None:
        self.steps = steps
        self.solvers = SolverPool(steps.circuit)
        self.vocabulary = Vocabulary(steps)
        self.get_shape = cache(self._compute_shape)
        self.processes_by_degree = sorted(
            steps.instance.processes, key=lambda p: -len(steps.neighbors[p])
        )

    def _compute_shape(self, p: int) -> Hashable:
        """Processes of one shape are likely, but not certain, to satisfy the same lemmas."""
        steps = self.steps
        if len(steps.actions) <= _MAX_UNSHARED_PROCESSES:
            return p
        terms = [t for x in steps.actions[p] for t in (x.ground.guard, *x.ground.updates.values())]
        read = {term.data[0] for term in cone(terms) if term.op == "slot"}
        reads = [tuple(k in read for k in steps.owned[r]) for r in (p, *steps.neighbors[p])]
        blocks = [steps.instance.blocks[r] for r in (p, *steps.neighbors[p])]
        return len(steps.actions[p]), *reads, *blocks

    def get_site_shape(self, site: PhraseSite) -> Hashable:
        p, r = site
        if r is None:
            return self.get_shape(p)
        steps, ids = self.steps, self.steps.instance.ids
        if len(steps.actions) <= _MAX_UNSHARED_PROCESSES:
            return site
        return self.get_shape(p), steps.instance.blocks[r], p < r, ids and ids[p] < ids[r]

    def list_movers(self, p: int, literals: Iterable[Lit]) -> tuple[int, ...]:
        """Return `p` and the processes whose actions can change `literals`."""
        return tuple(sorted({p}.union(*map(self.steps.readers, literals))))


class Note(NamedTuple):
    """What a part says, in the model's terms. Parts with equal notes make one lemma."""

    kind: Literal[
        "stops", "variable", "least", "greatest", "induction", "phrase", "stays", "view", "given",
        "fair", "starves", "at most", "at least", "suppose", "absurd", "ends",
    ]  # fmt: skip
    subject: str = ""
    detail: str = ""


class ProofEntry(NamedTuple):
    """One fact of a proof, and where it came from."""

    stage: int
    part: Part
    note: Note
    neighbor: int | None = None
    bound: int | None = None


class Proof:
    """The stages so far. `entries[k]` describes fact k; `facts_by_process` are in force."""

    def __init__(self, neighborhoods: Neighborhoods, question: q.FairCycle | q.Exceeds) -> None:
        self.neighborhoods, self.steps = neighborhoods, neighborhoods.steps
        self.suffix_facts = RecurrentSuffixFacts(neighborhoods.steps, question)
        self.version = 0
        self.stages: list[Stage] = []
        self.entries: list[ProofEntry] = []
        self.facts_by_process: list[list[int]] = [[] for _ in neighborhoods.steps.actions]
        self._summaries: dict[int, Hashable] = {}
        self._relevant: dict[tuple[int, ...], tuple[int, ...]] = {}

    # Queries

    def get_solver(self, part: Part, twice: bool = False) -> SatSolver:
        return self.neighborhoods.solvers[part.process, twice, len(part.movers) > 1]

    def list_relevant_facts(self, movers: tuple[int, ...]) -> tuple[int, ...]:
        """Return the indices of the facts that a query about `movers` is likely to need."""
        if movers not in self._relevant:
            near, facts = self.steps.near(movers), []
            for k in sorted(k for p in near for k in self.facts_by_process[p]):
                fact, (_, part, note, *_) = self.suffix_facts.facts[k], self.entries[k]
                assert fact
                is_invariant = note.kind in ("fair", "starves", "given", "suppose", "absurd")
                if fact.processes <= near or part.process in movers or is_invariant:
                    facts.append(k)
            self._relevant[movers] = tuple(facts)
        return self._relevant[movers]

    def list_premises(self, part: Part) -> list[Lit]:
        """Return the conjuncts of a query about one transition of `part`, facts included."""
        pieces, facts = self.suffix_facts.list_premises(
            replace(part, uses=self.list_relevant_facts(part.movers)), False
        )
        return [*pieces, *facts]

    def allows(self, p: int, goal: Lit) -> bool:
        """Return whether a transition may satisfy `goal`, judging by the actions of `p` alone."""
        part = Part(p, (p,))
        with suppress(SolverLimitError):
            return goal != FALSE and self.get_solver(part).solve([*self.list_premises(part), goal])
        return True

    def prove_part(
        self, stage: Stage, part: Part, uses: Sequence[int] | None = None
    ) -> Part | None:
        """Return `part` with only the facts that it needs, or None if it is not proved."""
        whole = replace(
            part, uses=self.list_relevant_facts(part.movers) if uses is None else tuple(uses)
        )
        used: set[int] = set()
        for query in self.suffix_facts.iterate_queries(stage, part):
            pieces, facts = self.suffix_facts.list_premises(whole, query.twice)
            is_global = stage.rule in ("given", "ends")
            solver = (
                self.neighborhoods.solvers["all"]
                if is_global
                else self.get_solver(part, query.twice)
            )
            try:
                if solver.solve([*pieces, *query.goal, *facts]):
                    return None
            except SolverLimitError:
                return None
            core = solver.get_core()
            used.update(k for k, x in zip(whole.uses, facts, strict=True) if x in core)
        return replace(part, uses=tuple(sorted(used)))

    # Facts

    def add_stage(self, stage: Stage, entries: Sequence[ProofEntry]) -> None:
        """Accept `stage`, whose parts have all been proved."""
        self.suffix_facts.accept_stage(stage)
        for entry in entries:
            self.facts_by_process[entry.part.process].append(len(self.entries))
            self.entries.append(entry._replace(stage=len(self.stages)))
            self._summaries.pop(entry.part.process, None)
        self.stages.append(stage)
        self._relevant.clear()
        self.version += 1
        if stage.rule == "ends":
            self.retire_facts(
                lambda k: self.suffix_facts.facts[k] is None, range(len(self.facts_by_process))
            )

    def withdraw_assumption(self, stage: int) -> None:
        """Remove the assumption at index `stage`, and all later stages."""
        first = next(k for k, entry in enumerate(self.entries) if entry.stage == stage)
        del self.stages[stage:], self.entries[first:]
        self.suffix_facts.withdraw_supposition()
        self.retire_facts(lambda k: k >= first, range(len(self.facts_by_process)))

    def retire_facts(self, is_obsolete: Callable[[int], bool], processes: Iterable[int]) -> None:
        """Stop using the facts of `processes` that are `is_obsolete`."""
        for p in processes:
            self.facts_by_process[p] = [k for k in self.facts_by_process[p] if not is_obsolete(k)]
            self._summaries.pop(p, None)
        self._relevant.clear()
        self.version += 1

    def knows(self, note: Note, site: PhraseSite) -> bool:
        entries = (self.entries[k] for k in self.facts_by_process[site.process])
        return any(x.note == note and x.neighbor == site.neighbor for x in entries)

    def get_context_key(self, site: PhraseSite) -> Hashable:
        """Return a key such that a candidate that fails at `site` is skipped at equal keys."""
        p, r = site
        around = tuple(map(self._get_summary, (p, *self.steps.neighbors[p])))
        return (
            self.neighborhoods.get_site_shape(site),
            around,
            r is not None and self._get_summary(r),
        )

    def _get_summary(self, p: int) -> Hashable:
        if p not in self._summaries:
            entries = [self.entries[k] for k in self.facts_by_process[p]]
            self._summaries[p] = hash(frozenset((x.note, x.bound) for x in entries))
        return self._summaries[p]

    # The finished proof

    def list_needed_facts(self) -> list[int]:
        """Return the sorted indices of the last fact and of those that it depends on."""
        members: dict[int, list[int]] = {}
        assumptions, premise = [], {}
        for k, entry in enumerate(self.entries):
            members.setdefault(entry.stage, []).append(k)
            if entry.note.kind == "suppose":
                assumptions.append(k)
            elif entry.note.kind == "absurd":
                premise[k] = [assumptions.pop()]
        needed, stack = set(), [len(self.entries) - 1]
        while stack:
            if (k := stack.pop()) not in needed:
                needed.add(k)
                entry = self.entries[k]
                stack += [*entry.part.uses, *premise.get(k, ())]
                if self.stages[entry.stage].rule in ("least", "induction"):
                    near = self.steps.near(entry.part.movers)
                    stack += [
                        j for j in members[entry.stage] if self.entries[j].part.process in near
                    ]
        return sorted(needed)

    def simplify_lemmas(self) -> None:
        """Minimize the set of lemmas that each lemma cites, from the last to the first."""
        notes = dict.fromkeys(self.entries[k].note for k in reversed(self.list_needed_facts()))
        if any(note.kind == "suppose" for note in notes):
            return
        for note in notes:
            needed = self.list_needed_facts()
            sizes = Counter(self.entries[k].note for k in needed)
            facts = [k for k in needed if self.entries[k].note == note]
            cited = {self.entries[j].note for k in facts for j in self.entries[k].part.uses}
            for other in sorted(cited, key=lambda x: (x.kind != "stops", sizes[x], x)):
                if note.kind != "ends" and self._reprove_facts(facts, cited - {other}):
                    cited.remove(other)

    def _reprove_facts(self, facts: Sequence[int], notes: set[Note]) -> bool:
        """Prove `facts` again from only those with one of `notes`, and return the success."""
        entries, changed = self.entries, {}
        for k in facts:
            index, part, *_ = entries[k]
            if all(entries[j].note in notes for j in part.uses):
                continue
            known = sorted({*self.list_relevant_facts(part.movers), *part.uses})
            uses = [j for j in known if entries[j].stage < index and entries[j].note in notes]
            stage = self.stages[index]
            given = next(x for x in stage.parts if replace(x, uses=part.uses) == part)
            if not (proved := self.prove_part(stage, given, uses)):
                return False
            changed[k] = entries[k]._replace(part=proved)
        for k, entry in changed.items():
            entries[k] = entry
        return True

    def list_needed_stages(self) -> list[Stage]:
        """Return the finished proof with only the facts that it needs, which are renumbered."""
        needed, stages = self.list_needed_facts(), dict[int, Stage]()
        numbers = {k: j for j, k in enumerate(needed)}
        for index, part, *_ in (self.entries[k] for k in needed):
            part = replace(part, uses=tuple(numbers[k] for k in part.uses))
            stages.setdefault(index, Stage(self.stages[index].rule, [])).parts.append(part)
        return [*stages.values()]
