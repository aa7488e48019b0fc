"""Finding the rest of a proof with no hint, in a first-order theory.

Steps are added until the conclusion follows: count the moves of a layer of actions, take that layer
to have stopped, and go on with the rest. Where nothing can be counted, use fairness.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product

from msgspec.structs import replace

from smtstab.aliases import get_members
from smtstab.claims import questions as q
from smtstab.engines.lemmas.abstraction import AbstractStep, build_abstract_graph, remove_predicate
from smtstab.engines.lemmas.builder import ProofBuilder
from smtstab.engines.lemmas.candidates import StepCandidates
from smtstab.engines.lemmas.conclusions import try_conclusions
from smtstab.engines.lemmas.local_ranks import add_pointer
from smtstab.engines.lemmas.predicates import PredicateMiner
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError
from smtstab.firstorder.discharge import FirstOrderDischarger
from smtstab.proofs.counting import compute_ranks
from smtstab.proofs.fairness import list_fair_parts
from smtstab.proofs.rules import apply_step
from smtstab.results.proof_steps import Counting, Fair, Invariant, Reliance, Settles

_MAX_QUERIES = 2500
"""For one abstract graph. The largest of the bundled models takes about a third of this."""
_MAX_SIMPLIFICATION_QUERIES = 120
"""For a graph without one predicate, which only makes a proof easier to read."""


def complete_proof(builder: ProofBuilder) -> None:
    """Conclude the proof of `builder`, or raise `InconclusiveError` with how far the search got."""
    context, reason = builder.context, "no first-order proof was found"
    if _StepSearch(builder).add_steps():
        builder.remove_unneeded((Fair, Settles, Invariant))
        return
    if isinstance(context.question, q.FairCycle | q.Exceeds):
        if running := builder.context.running:
            reason = f"no way was found to count the moves of `{'`, `'.join(running)}`"
        elif move_count := builder.context.move_count:
            reason = f"the best bound found is {move_count.moves} moves"
    raise InconclusiveError(reason)


class _StepSearch:
    def __init__(self, builder: ProofBuilder) -> None:
        assert isinstance(builder.discharger, FirstOrderDischarger)
        self._builder, self._discharger = builder, builder.discharger
        self._slots = builder.discharger.system.slots
        self._miner = PredicateMiner(builder.context, builder.discharger)
        self._is_counted = isinstance(builder.context.question, q.Exceeds)
        self._failed: set[str] = set()

    @property
    def _candidates(self) -> StepCandidates:
        return StepCandidates(self._builder.context, self._miner, self._discharger)

    def add_steps(self) -> bool:
        """Return whether the steps that were found conclude the proof."""
        is_about_moves = isinstance(self._builder.context.question, q.FairCycle | q.Exceeds)
        while is_about_moves and self._builder.context.running and self._add_next_steps():
            if self._try_conclusion(is_guess=True):
                return True
        return self._try_conclusion(is_guess=False)

    def _add_next_steps(self) -> bool:
        """Add at least one step, by the cheapest way that gives one."""
        candidates = self._candidates
        if self._is_counted:
            # A step that relies on no other adds to the bound, where one that does multiplies.
            has_earlier = bool(self._builder.context.stopped)
            return (
                (has_earlier and self._count_layer(candidates.list_bounding_counts, True))
                or self._count_layer(candidates.list_bounding_counts)
                or self._count_layer(candidates.list_costly_counts)
            )
        return (
            self._count_layer(candidates.list_cheap_counts)
            or self._add_settles()
            or self._add_fair_steps()
            or self._count_layer(candidates.list_bounding_counts)
            or self._count_layer(candidates.list_costly_counts)
        )

    def _try_conclusion(self, is_guess: bool) -> bool:
        builder = self._builder
        needs_orders = (
            isinstance(builder.proof.steps[-1], Fair) if is_guess else not self._is_counted
        )
        orders = self._candidates.list_orders() if needs_orders else ()
        return try_conclusions(builder, orders, is_guess)

    # Counting

    def _count_layer(
        self,
        list_candidates: Callable[[list[str]], Iterator[Counting]],
        is_independent: bool = False,
    ) -> bool:
        """Count some more actions. For a bound, one step for a whole layer is the tightest."""
        builder = self._builder
        for layer in self._miner.group_actions(builder.context.running):
            best = None
            for candidate in list_candidates(layer):
                step = replace(candidate, relies="nothing") if is_independent else candidate
                if (key := repr((step, builder.proof.steps))) in self._failed:
                    continue
                counted = self._build_graph(step, known_steps := set[AbstractStep](), _MAX_QUERIES)
                if not counted or (is_independent and counted.actions != layer):
                    self._failed.add(key)
                    continue
                if not best or len(counted.actions) > len(best[0].actions):
                    best = counted, known_steps
                if counted.actions == layer or not self._is_counted:
                    break
            if best and any(
                builder.try_step(x, False) for x in (self._simplify_count(*best), best[0])
            ):
                return True
        return False

    def _build_graph(
        self, step: Counting, known_steps: set[AbstractStep], max_queries: int
    ) -> Counting | None:
        context = self._builder.context
        return build_abstract_graph(context, step, self._discharger, known_steps, max_queries)

    def _simplify_count(self, step: Counting, known_steps: set[AbstractStep]) -> Counting:
        """Return `step` with less reliance, with fewer predicates, and with a tighter sum."""

        def rebuild(trial: Counting, known: set[AbstractStep], max_queries: int) -> Counting | None:
            counted = self._build_graph(trial, known, max_queries)
            return counted if counted and counted.actions == step.actions else None

        for relies in (
            get_members(Reliance)[:-1] if self._is_counted and step.relies == "all" else ()
        ):
            if simpler := rebuild(
                replace(step, relies=relies), known := set(known_steps), _MAX_QUERIES
            ):
                step, known_steps = simpler, known
                break
        step = add_pointer(self._builder, step)
        for index in reversed(range(len(step.predicates))):
            known, height = remove_predicate(known_steps, index), _get_height(step, known_steps)
            if any(x.actions for x in known) and _get_height(step, known) != height:
                continue
            fewer = replace(step, predicates=step.predicates[:index] + step.predicates[index + 1 :])
            simpler = rebuild(fewer, known, _MAX_SIMPLIFICATION_QUERIES)
            if (
                simpler
                and (_get_height(simpler, known), simpler.levels) == (height, step.levels)
                and (not step.pointer or self._builder.extend(self._builder.proof, simpler))
            ):
                step, known_steps = simpler, known
        return step

    def _add_settles(self) -> bool:
        """Show that a number which follows the lesser, or greater, ones nearby stops changing."""
        builder, miner, p = self._builder, self._miner, self._miner.p
        running, threshold = builder.context.running, miner.create_name()
        settled = {x.value.lstrip("-") for x in builder.proof.steps if isinstance(x, Settles)}
        written = miner.list_written(running)
        integers = (x.name for x in self._slots if x.kind == "integer" and not x.key)
        for name, sign in product(
            [x for x in integers if x in written and f"{x}[{p}]" not in settled], ("", "-")
        ):
            is_lower = f"{sign}{name}[{miner.q}] < {threshold} for {miner.q} in neighbors[{p}]"
            causes = [f"any({is_lower})", f"all({is_lower})"]
            causes += (
                f"{sign}({x}) <= {threshold}" for x in miner.list_assigned_values(name, running)
            )
            for root, cause in product(("", f"{p} == first or "), causes):
                if builder.try_step(Settles((p, threshold), f"{sign}{name}[{p}]", root + cause)):
                    return True
        return False

    # Fairness

    def _add_fair_steps(self) -> bool:
        builder, before = self._builder, self._builder.proof
        for (part, labels), ends in product(
            list_fair_parts(builder.context).items(), (False, True)
        ):
            for text in self._candidates.list_enabling_predicates(labels):
                step = Fair(self._miner.p, text, ends, part)
                known = {x.predicate for x in builder.proof.steps if isinstance(x, Fair)}
                if text in known or not self._is_informative(step):
                    continue
                orders = [None, *self._candidates.list_orders()] if ends else [None]
                is_added = any(builder.try_step(replace(step, order=order)) for order in orders)
                if is_added and self._try_conclusion(is_guess=True):
                    return True
        return builder.proof is not before

    def _is_informative(self, step: Fair) -> bool:
        """Return whether the predicate keeps a process enabled, and is not known to be false."""
        with suppress(InvalidEvidenceError):
            keeps_enabled = apply_step(self._builder.context, step)[0][0]
            is_false = keeps_enabled._replace(conjuncts=keeps_enabled.conjuncts[:-1])
            return self._builder.is_provable(keeps_enabled) and not self._builder.is_provable(
                is_false
            )
        return False


def _get_height(step: Counting, known_steps: set[AbstractStep]) -> int | None:
    ranks, cyclic = compute_ranks(known.to_edge(step.actions) for known in known_steps)
    return None if cyclic else max(ranks.values(), default=0)
