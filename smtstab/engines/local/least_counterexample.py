"""Strategies that argue from a least counterexample: by its value, or by its id or depth."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from itertools import chain, permutations, product
from typing import Literal

from smtstab.engines.local.phrases import Phrase, PhraseSite
from smtstab.engines.local.proof import Note, ProofEntry
from smtstab.engines.local.stage_queries import as_literals
from smtstab.engines.local.strategies import Strategies
from smtstab.results.local_proofs import Part, Rule, Stage
from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, neg

_MAX_PAIRS = 12
"""Each pair of variables gives four lexicographic orders to try."""


class OrderStrategies(Strategies):
    """Strategies that each prove a whole family of values to become constant."""

    def _group_slots(self, *, settled: bool | None) -> dict[str, dict[int, list[int]]]:
        """Return slots by name and process: the `settled` ones, the others, or all."""
        slots: dict[str, dict[int, list[int]]] = {}
        for p in self.processes:
            unsettled = self._list_unsettled_slots(p)
            for k in self.steps.owned[p]:
                if settled in (None, k not in unsettled) and self.steps.bits[k]:
                    slots.setdefault(self._get_slot_name(k), {}).setdefault(p, []).append(k)
        return slots

    def _concatenate_slots(self, slots: dict[int, list[int]], p: int, downward: bool) -> list[Lit]:
        """Return the slots of `p` as one number, the first highest, as wide as at any process."""
        width = max(len(self.steps.bits[k]) for entry in slots.values() for k in entry)
        padded = ([*self.steps.bits[k], *[FALSE] * width][:width] for k in reversed(slots[p]))
        return [neg(x) if downward else x for entry in padded for x in entry]

    def _prove_by_least_value(self, whole: bool = False, capped: bool = False) -> bool:
        """Variables that are computed from smaller ones, as distances are, or from greater ones.

        If `whole`, the variables that are written together with them break ties. If `capped`, a
        state comes last if the minor one of two variables has run up to its bound, as the distance
        to a false leader does before it is reset.
        """
        # Where a variable has settled it stays in the family, so that one lemma covers it all.
        everything = self._group_slots(settled=None)
        numbers = {name: everything[name] for name in self._group_slots(settled=False)}
        names = [name for name in numbers if not self._is_pointer(name)]
        pairs = [(a, b) for a, b in permutations(names, 2) if b in self._written_with[a]]
        orders = [[(name, down)] for name in names for down in (False, True)]
        for (a, b), high, low in product(pairs[:_MAX_PAIRS], (False, True), (False, True)):
            orders.append([(a, high), (b, low)])
        if capped:
            orders = [order for order in orders if len(order) == 2 and not order[1][1]]
        for order in orders:
            if whole:
                rest = self._written_with[order[0][0]].difference(name for name, _ in order)
                if not (ties := [name for name in numbers if name in rest]) and not capped:
                    continue
                order += [(name, False) for name in sorted(ties, key=self._is_pointer)]
            parts = []
            for p in self.processes:
                if all(p in numbers[name] for name, _ in order):
                    numbers_by_name = (
                        self._concatenate_slots(numbers[name], p, down)
                        for name, down in reversed(order)
                    )
                    cap = [self._build_maximum_literal(numbers[order[1][0]][p])] if capped else []
                    parts.append(Part(p, (p,), tuple(chain(*numbers_by_name, cap))))
            subject = ", ".join("-" * (down != order[0][1]) + name for name, down in order)
            kind: Literal["greatest", "least"] = "greatest" if order[0][1] else "least"
            if self._prove_family(
                "least", Note(kind, subject, order[1][0] if capped else ""), parts
            ):
                return True
        return not whole and any(
            self._prove_with_copies(numbers[a], numbers[b], f"{a}` and `{b}")
            for a, b in permutations(names, 2)
        )

    def _build_maximum_literal(self, slots: Sequence[int]) -> Lit:
        """Return the literal that each of `slots` has its greatest code."""
        steps = self.steps
        tops = (steps.equal(steps.bits[k], words.constant(steps.slots[k].size - 1)) for k in slots)
        return steps.circuit.and_(*tops)

    @cached_property
    def _written_with(self) -> dict[str, set[str]]:
        """For each variable, those that an action writes together with it."""
        written_together: dict[str, set[str]] = {}
        for ground, _ in chain(*self.steps.actions):
            names = {*map(self._get_slot_name, ground.updates)}
            for name in names:
                written_together.setdefault(name, set()).update(names)
        return written_together

    def _prove_with_copies(
        self, originals: dict[int, list[int]], copies: dict[int, list[int]], subject: str
    ) -> bool:
        """Order the values of `originals` together with their `copies`, such as registers."""
        sizes = [
            {self.steps.slots[k].size for x in side.values() for k in x}
            for side in (originals, copies)
        ]
        if max(sizes[0]) != max(sizes[1]) or max(sizes[0]) < 3:
            return False
        for down in (False, True):
            parts = [
                Part(p, (p,), (tie_breaker, *self._concatenate_slots(side | {p: [k]}, p, down)))
                for side, tie_breaker in ((originals, FALSE), (copies, TRUE))
                for p, slots in side.items()
                for k in slots
            ]
            if self._prove_family("least", Note("greatest" if down else "least", subject), parts):
                return True
        return False

    def _prove_by_induction(self, wide: bool = False) -> bool:
        """What settles at a process once it has at those with a lower id, depth or the like.

        If `wide`, it looks two links away, by way of the moves that a synchronous daemon forces.
        """
        if wide and self.steps.daemon != "synchronous":
            return False

        def list_movers(p: int) -> tuple[int, ...]:
            return tuple(sorted(self.steps.near((p,)))) if wide else (p,)

        keys = {n: x for n, x in self._group_slots(settled=True).items() if not self._is_pointer(n)}
        keys = {n: x for n, x in keys.items() if len(x) > 1}
        if not keys:
            return False
        numbers = self._group_slots(settled=False)
        values: list[tuple[str, Callable[[int], Sequence[Lit]], Sequence[int]]] = [
            (name, partial(self._concatenate_slots, slots, downward=False), [*slots])
            for name, slots in numbers.items()
        ]
        if len(numbers) > 1:
            values.append(
                (
                    f"({', '.join(numbers)})",
                    partial(self._concatenate_variables, numbers),
                    self.list_live_processes(),
                )
            )
        for phrase, sites in self._collect_candidates().items():
            if (
                phrase in self.vocabulary.get_phrases(sites[0].process).values
                and not phrase.on_link
            ):
                open_ = [x.process for x in sites if self._reads_unsettled(phrase, x)]
                values.append((phrase.text, partial(self._evaluate_phrase, phrase), open_))
        for subject, value, processes in values:
            for name, down in ((name, down) for name in keys for down in (False, True)):
                note = Note("induction", subject, ("greater " if down else "smaller ") + name)
                parts = [
                    Part(
                        p,
                        list_movers(p),
                        tuple(value(p)),
                        tuple(self._concatenate_slots(keys[name], p, down)),
                    )
                    for p in processes
                    if p in keys[name] and not self.proof.knows(note, PhraseSite(p))
                ]
                if self._prove_family("induction", note, parts):
                    return True
        return False

    def _concatenate_variables(self, numbers: dict[str, dict[int, list[int]]], p: int) -> list[Lit]:
        return [
            x
            for slots in numbers.values()
            if p in slots
            for x in self._concatenate_slots(slots, p, False)
        ]

    def _evaluate_phrase(self, phrase: Phrase, p: int) -> list[Lit]:
        return [self.vocabulary.get_literal(phrase, PhraseSite(p))]

    def _prove_family(self, rule: Rule, note: Note, parts: list[Part]) -> bool:
        """Prove as many of `parts` as possible, each assuming the others. Return whether any is."""
        proof, steps = self.proof, self.steps
        while len(parts) > 1:
            stage, members = Stage(rule, parts), {part.process for part in parts}
            parts_by_context: dict[Hashable, list[Part]] = {}
            for part in parts:
                around = tuple(r in members for r in steps.neighbors[part.process])
                context = proof.get_context_key(PhraseSite(part.process))
                parts_by_context.setdefault((note, context, around, len(part.movers)), []).append(
                    part
                )
            for key, (first, *_) in parts_by_context.items():
                if key not in self._failed and not proof.prove_part(stage, first):
                    self._failed.add(key)
            if not self._failed.isdisjoint(parts_by_context):
                parts = [
                    x
                    for key, similar_parts in parts_by_context.items()
                    if key not in self._failed
                    for x in similar_parts
                ]
                continue
            changes = (
                proof.allows(x.process, neg(steps.unchanged(as_literals(x.value)))) for x in parts
            )
            if not any(changes):
                self._failed.update(parts_by_context)
                return False
            proved = [proof.prove_part(stage, part) for part in parts]
            if all(proved):
                proved_parts = [part for part in proved if part]
                proof.add_stage(
                    Stage(rule, proved_parts), [ProofEntry(0, part, note) for part in proved_parts]
                )
                return True
            parts = [part for part, result in zip(parts, proved, strict=True) if result]
        return False
