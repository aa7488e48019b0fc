"""Fitting the lemmas of the form "P leads to Q" together.

A chain grows backward from its target. A lemma joins it if its goal implies the target or the start
of a lemma that has joined. Lemmas with the same loop may join as a group, by induction on it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby, product
from typing import NamedTuple

from msgspec.structs import replace

from smtstab.engines.lemmas.builder import HintFailure, ProofBuilder
from smtstab.engines.lemmas.formulas import list_compared_values, list_conjuncts, to_texts
from smtstab.engines.lemmas.hints import TOP_LEVELS, add_invariants, list_closed_predicates
from smtstab.engines.lemmas.ranges import estimate_range, get_typical_value, join_upper_bounds
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.printer import show
from smtstab.language.substitution import substitute
from smtstab.proofs.chaining import Leg, get_leg
from smtstab.proofs.conditions import VerificationCondition
from smtstab.proofs.expressions import is_finite
from smtstab.proofs.polynomials import Polynomial
from smtstab.proofs.rules import apply_step
from smtstab.results import proof_steps as steps

_ZERO = Polynomial()


class _Candidate(NamedTuple):
    """A lemma that applies to the witness. `cost` bounds its cost at all its values."""

    name: str
    variables: tuple[str, ...]
    leg: Leg
    cost: Polynomial


class _Induction(NamedTuple):
    """An induction on the first loop, from `low` to `high` or the reverse. None is no end."""

    is_ascending: bool
    low: core.Expr | None
    high: core.Expr | None
    is_truncated: bool = False


def chain_lemmas(builder: ProofBuilder) -> bool:
    """Add what the lemmas give, and return whether that concludes the proof.

    If no chain leads to the goal, the witness passes each closed milestone that a chain leads to,
    and avoids each state from which one leads to the goal.
    """
    if not (candidates := _list_candidates(builder)):
        return False
    while True:
        search = _ChainSearch(builder, candidates, None)
        before = builder.proof
        if search.add_chain() and builder.try_step(steps.Conclusion(), False):
            return True
        builder.proof = before
        if not _pass_milestone(builder, candidates):
            break
        add_invariants(builder)
        if builder.try_step(steps.Conclusion()):
            return True
    builder.failure = builder.failure or search.explain_failure()
    if search.links:
        builder.try_step(steps.Chain(search.links), False)
    return False


def _list_candidates(builder: ProofBuilder) -> list[_Candidate]:
    context, candidates = builder.context, []
    for name, theorem in context.theorems.items():
        variables = list[str]()
        for loop in theorem.loops:
            variables.append(builder.create_name(loop.variable, reserved=variables))
        with suppress(InvalidEvidenceError):  # The lemma is of another kind, daemon or unit.
            leg = get_leg(context, name, variables)
            estimate = estimate_range(context, leg.cost or c.constant(0), leg.loops)
            if estimate:
                candidates.append(_Candidate(name, tuple(variables), leg, estimate.high))
    return candidates


def _pass_milestone(builder: ProofBuilder, candidates: Sequence[_Candidate]) -> bool:
    """Add a step after which a closed predicate is newly known. Return whether there is one."""
    context = builder.context
    milestones: list[tuple[core.Expr, Sequence[_Candidate]]] = []
    for candidate in candidates:
        loops, _, goal, _ = candidate.leg
        if not loops:
            milestones.append((goal, [candidate]))
        elif is_finite(loops):
            whole = c.aggregate_loops("all", goal, loops)
            step = steps.AllCases(candidate.name, candidate.variables)
            if not _is_known(builder, whole) and builder.try_step(step):
                return True
    for group in _list_groups(candidates):
        if (
            isinstance(over := group[-1].leg.loops[0].over, core.Range)
            and not group[-1].leg.loops[1:]
        ):
            ends = ({group[-1].variables[0]: end} for end in (over.high, over.low))
            milestones += ((substitute(group[-1].leg.goal, end), group) for end in ends)
    milestones += (
        (closed, candidates) for closed in list_closed_predicates(builder, context.loops)
    )
    for milestone, usable in milestones:
        for text in to_texts([milestone]):
            predicate = context.read_predicate(text)
            is_kept = context.no_transition("", "", predicate, c.negation(c.primed(predicate)))
            if _is_known(builder, predicate) or not builder.is_provable(is_kept):
                continue
            before = builder.proof
            if _ChainSearch(builder, usable, text).add_chain() and builder.try_step(
                steps.Invariant(), False
            ):
                return True
            builder.proof = before
    return False


def _is_known(builder: ProofBuilder, predicate: core.Expr) -> bool:
    return builder.is_provable(builder.context.no_state("", "", c.negation(predicate)))


def _list_groups(candidates: Sequence[_Candidate]) -> Iterator[list[_Candidate]]:
    """Yield the lemmas whose first loop is over the same integers, in the order of the file."""

    def get_domain(candidate: _Candidate) -> str:
        over = candidate.leg.loops[0].over if candidate.leg.loops else None
        if isinstance(over, core.Integers):
            return "nat" if over.is_natural else "int"
        return show(over) if isinstance(over, core.Range) else ""

    for domain, group in groupby(sorted(candidates, key=get_domain), key=get_domain):
        if domain:
            yield list(group)


class _ChainSearch:
    """`links` lead to `target`, by default the goal. `_totals` bound what each has remaining."""

    def __init__(
        self, builder: ProofBuilder, candidates: Sequence[_Candidate], target: str | None
    ) -> None:
        self._builder, self._context, self._target = builder, builder.context, target
        self._pending = list(candidates)
        self._is_counted = self._context.get_counted_unit() is not None
        self.links: list[steps.ChainLink] = []
        self._linked: list[_Candidate] = []
        self._totals: list[Polynomial] = []
        self._entry_levels: list[core.Expr] = []
        self._invariants: dict[str, str | None] = {}

    def add_chain(self) -> bool:
        """Add a chain from the start of the witness to the target, if the lemmas make one."""
        while self._link_single() or self._link_group():
            if (entries := self._find_entries()) is not None:
                bound = join_upper_bounds(self._totals[entry.index] for entry in entries)
                chain = steps.Chain(self.links, entries, self._target, self._format_bound(bound))
                return self._builder.try_step(_remove_unreachable_links(chain), False)
        return False

    def explain_failure(self) -> HintFailure:
        """Return the condition at which the chain has a gap."""
        for candidate in self._pending:
            if not self._builder.is_provable(condition := self._get_dead_end_condition(candidate)):
                return HintFailure(condition)
        if self._pending:
            link = self._create_link(self._pending[-1], self._list_exits(self._pending[-1]), ())
            return HintFailure(self._get_successor_conditions([link])[0])
        return HintFailure(self._get_entry_condition(self._list_entries(range(len(self.links)))))

    def _get_dead_end_condition(self, candidate: _Candidate) -> VerificationCondition:
        """Return that the goal of `candidate` implies the start of another lemma at some value.

        A lemma is pending also if only a later one is a dead end, so this locates the gap.
        """
        others = [x.leg for x in (*self._linked, *self._pending) if x is not candidate]
        is_decidable = all(is_finite(leg.loops) for leg in others) and bool(others)
        starts = (c.aggregate_loops("any", leg.start, leg.loops) for leg in others)
        is_dead_end = c.negation(c.disjunction(*starts)) if is_decidable else c.FALSE
        failure = f"the goal of `{candidate.name}` is met, and no other lemma starts"
        return self._context.no_state(
            "chain: successor", failure, candidate.leg.goal, is_dead_end, loops=candidate.leg.loops
        )

    # Growing the chain

    def _link_single(self) -> bool:
        for candidate in reversed(self._pending):
            link = self._create_link(candidate, self._list_exits(candidate), ())
            if links := self._prove_successors([candidate], [link]):
                total = candidate.cost + self._get_total_after(links)
                self._append(
                    [candidate], [replace(links[0], remaining=self._format_bound(total))], [total]
                )
                return True
        return False

    def _link_group(self) -> bool:
        for whole in _list_groups(self._pending):
            # The lemmas of one induction usually stand together in the file.
            spans = sorted(
                product(range(len(whole)), range(1, len(whole) + 1)), key=lambda x: x[0] - x[1]
            )
            for group in (whole[start:stop] for start, stop in spans if start < stop):
                if any(self._link_by_induction(group, x) for x in self._list_inductions(group)):
                    return True
        return False

    def _list_inductions(self, group: Sequence[_Candidate]) -> Iterator[_Induction]:
        over = group[0].leg.loops[0].over
        if isinstance(over, core.Range):
            yield from (
                _Induction(is_ascending, over.low, over.high) for is_ascending in (True, False)
            )
        elif isinstance(over, core.Integers):
            low = c.constant(0) if over.is_natural else None
            if top := self._find_entry_level(group):
                self._entry_levels.append(top)
                yield _Induction(False, c.constant(0), top, is_truncated=True)
            yield _Induction(False, c.constant(0), None, is_truncated=low is None)
            # One query says whether each level leads to the next, whatever the top.
            if self._prove_successors(
                group, self._create_group(group, _Induction(True, low, None))
            ):
                yield from (
                    _Induction(True, c.constant(0), top.to_expression(), True) for top in TOP_LEVELS
                )

    def _find_entry_level(self, group: Sequence[_Candidate]) -> core.Expr | None:
        """Return the least level at which the first lemma starts, if higher ones start more."""
        context, (loops, start, _, _) = self._context, group[0].leg
        variable = group[0].variables[0]

        def is_start_implied(premise: core.Expr, level: core.Expr, *loops: core.Loop) -> bool:
            is_missed = c.negation(substitute(start, {variable: level}))
            condition = context.no_state("", "", premise, is_missed, loops=loops)
            return self._builder.is_provable(condition)

        higher = c.arithmetic(c.local(variable), "+", 1)
        if loops[1:] or not is_start_implied(start, higher, *loops):
            return None
        levels = (top.to_expression() for top in TOP_LEVELS)
        return next((x for x in levels if is_start_implied(context.initial, x)), None)

    def _link_by_induction(self, group: Sequence[_Candidate], induction: _Induction) -> bool:
        if not (links := self._prove_successors(group, self._create_group(group, induction))):
            return False
        if self._is_counted and induction.is_ascending and not induction.is_truncated:
            induction, links = self._lower_top(group, induction) or (induction, links)
        after, per_level = self._get_total_after(links), sum((x.cost for x in group), _ZERO)
        totals, rest = [], after + per_level
        for index, candidate in enumerate(group):
            distance = _get_distance(candidate, induction)
            levels = c.arithmetic(per_level.to_expression(), "*", distance)
            remaining = c.arithmetic(levels, "+", rest.to_expression())
            farthest = self._estimate_height(induction)
            if self._is_counted and farthest is None:
                return False
            links[index] = replace(
                links[index], remaining=show(remaining) if self._is_counted else None
            )
            totals.append(per_level * (farthest or _ZERO) + rest)
            rest -= candidate.cost
        self._append(group, links, totals)
        return True

    def _lower_top(
        self, group: Sequence[_Candidate], induction: _Induction
    ) -> tuple[_Induction, list[steps.ChainLink]] | None:
        """Return an induction that ends below the end of its range, for a better bound."""
        estimate = induction.high and estimate_range(self._context, induction.high)
        for top in TOP_LEVELS:
            if estimate and get_typical_value(top) < get_typical_value(estimate.high):
                lower = induction._replace(high=top.to_expression(), is_truncated=True)
                if links := self._prove_successors(group, self._create_group(group, lower)):
                    return lower, links
        return None

    def _estimate_height(self, induction: _Induction) -> Polynomial | None:
        if not induction.low or not induction.high:
            return None
        estimate = estimate_range(self._context, c.arithmetic(induction.high, "-", induction.low))
        return estimate and estimate.high

    def _append(
        self,
        group: Sequence[_Candidate],
        links: Sequence[steps.ChainLink],
        totals: Sequence[Polynomial],
    ) -> None:
        self.links += links
        self._linked += group
        self._totals += totals
        self._pending = [candidate for candidate in self._pending if candidate not in group]

    # Links

    def _create_link(
        self, candidate: _Candidate, successors: Sequence[steps.Entry], height: Sequence[str]
    ) -> steps.ChainLink:
        stage = str(len(self.links))
        return steps.ChainLink(
            candidate.name, candidate.variables, successors=tuple(successors),
            height=(stage, *(height or ("0", "0"))), remaining="0" if self._is_counted else None,
        )  # fmt: skip

    def _create_group(
        self, group: Sequence[_Candidate], induction: _Induction
    ) -> list[steps.ChainLink]:
        links = []
        for position, candidate in enumerate(group):
            inner = (
                entry
                for index, other in enumerate(group, len(self.links))
                for entry in self._list_entries_of(index, other, candidate)
            )
            height = show(_get_distance(candidate, induction)), str(len(group) - position)
            link = self._create_link(candidate, [*self._list_exits(candidate), *inner], height)
            if induction.is_truncated:
                variable = c.local(candidate.variables[0])
                ends = [(induction.low, variable), (variable, induction.high)]
                tests = (c.comparison(a, "<=", b) for a, b in ends if a and b)
                link = replace(link, condition=show(c.conjunction(*tests)))
            links.append(link)
        return links

    def _list_exits(self, source: _Candidate) -> list[steps.Entry]:
        return [
            x
            for k, other in enumerate(self._linked)
            for x in self._list_entries_of(k, other, source)
        ]

    def _list_entries(self, indices: Sequence[int]) -> list[steps.Entry]:
        return [x for k in indices for x in self._list_entries_of(k, self._linked[k], None)]

    def _list_entries_of(
        self, index: int, candidate: _Candidate, source: _Candidate | None
    ) -> Iterator[steps.Entry]:
        """A finite loop is entered at any value. For another, some values are proposed."""
        known = [*self._context.loops, *(source.leg.loops if source else ())]
        integers = [x.variable for x in known if isinstance(x.over, core.Range | core.Integers)]
        choices: list[Sequence[str | None]] = []
        for loop in candidate.leg.loops:
            compared = list_compared_values(
                self._context.module, candidate.leg.start, loop.variable
            )
            values = [
                x for x in compared if core.find_free_locals(x) <= {y.variable for y in known}
            ]
            values += map(c.local, integers)
            shifted = (c.arithmetic(x, sign, 1) for x in values for sign in "+-")
            is_infinite = isinstance(loop.over, core.Integers)
            texts = ["0", *to_texts([*values, *shifted, *self._entry_levels])]
            choices.append(texts if is_infinite else [None])
        return (steps.Entry(index, arguments) for arguments in product(*choices))

    def _prove_successors(
        self, group: Sequence[_Candidate], links: list[steps.ChainLink]
    ) -> list[steps.ChainLink] | None:
        """Return `links`, with an invariant where one is needed and no needless exit, if the goal
        of each is followed by a successor.
        """
        for position, candidate in enumerate(group):

            def is_followed(link: steps.ChainLink, position: int = position) -> bool:
                trial = [*links[:position], link, *links[position + 1 :]]
                return self._builder.is_provable(self._get_successor_conditions(trial)[position])

            link = links[position]
            if not is_followed(link):
                link = replace(link, invariant=self._find_invariant(candidate))
                if link.invariant is None or not is_followed(link):
                    return None
            for index in sorted(
                {entry.index for entry in link.successors}, key=self._get_cost_order
            ):
                fewer = replace(
                    link, successors=tuple(x for x in link.successors if x.index != index)
                )
                link = fewer if is_followed(fewer) else link
            links[position] = link
        return links

    def _get_cost_order(self, index: int) -> tuple[object, ...]:
        total = self._totals[index] if index < len(self._totals) else _ZERO
        return -get_typical_value(total), -index

    def _get_successor_conditions(
        self, links: Sequence[steps.ChainLink]
    ) -> list[VerificationCondition]:
        """Return the condition for the goal of each of the new `links`, whatever they cost."""
        context = self._context.ignore_count()
        chain = steps.Chain([*self.links, *links], [], self._target)
        conditions = [x for x in apply_step(context, chain)[0] if x.name == "chain: successor"]
        return conditions[len(self.links) :]

    def _find_invariant(self, candidate: _Candidate) -> str | None:
        """Return as much of the start, and of the closed lemmas, as is still true at the goal."""
        if candidate.name not in self._invariants:
            context, (loops, start, goal, _) = self._context, candidate.leg
            parts = [start, *list_conjuncts(context.module, start)]
            kept: list[core.Expr] = []
            for text in to_texts([*parts, *list_closed_predicates(self._builder, loops)]):
                part = context.resolve(text, *candidate.variables)
                whole = core.Total(part.at, c.conjunction(*kept, part), True)
                is_lost = whole, c.negation(goal), c.negation(c.primed(whole))
                if self._builder.is_provable(
                    context.no_state("", "", start, c.negation(whole), loops=loops),
                    context.no_transition("", "", *is_lost, loops=loops),
                ):
                    kept.append(part)
            self._invariants[candidate.name] = show(c.conjunction(*kept)) if kept else None
        return self._invariants[candidate.name]

    # Entering the chain

    def _get_entry_condition(self, entries: list[steps.Entry]) -> VerificationCondition:
        chain = steps.Chain(self.links, entries, self._target)
        return apply_step(self._context.ignore_count(), chain)[0][0]

    def _find_entries(self) -> list[steps.Entry] | None:
        """Return entries that cover the start of the witness, with the costliest left out."""
        indices = list(range(len(self.links)))
        if not self._builder.is_provable(self._get_entry_condition(self._list_entries(indices))):
            return None
        for index in sorted(indices, key=self._get_cost_order):
            fewer = [other for other in indices if other != index]
            if self._builder.is_provable(self._get_entry_condition(self._list_entries(fewer))):
                indices = fewer
        return self._list_entries(indices)

    def _get_total_after(self, links: Sequence[steps.ChainLink]) -> Polynomial:
        exits = {x.index for link in links for x in link.successors if x.index < len(self.links)}
        return join_upper_bounds(self._totals[index] for index in exits)

    def _format_bound(self, bound: Polynomial) -> str | None:
        return show(bound.to_expression()) if self._is_counted else None


def _get_distance(candidate: _Candidate, induction: _Induction) -> core.Expr:
    """Return how many levels the induction has left. Without an end, that only orders them."""
    variable = c.local(candidate.variables[0])
    if induction.is_ascending:
        return c.arithmetic(induction.high or c.constant(0), "-", variable)
    return c.arithmetic(variable, "-", induction.low or c.constant(0))


def _remove_unreachable_links(chain: steps.Chain) -> steps.Chain:
    assert chain.entries is not None
    reachable = list(dict.fromkeys(entry.index for entry in chain.entries))
    for index in reachable:
        successors = dict.fromkeys(entry.index for entry in chain.links[index].successors)
        reachable += [other for other in successors if other not in reachable]

    def renumber(entries: Sequence[steps.Entry]) -> list[steps.Entry]:
        return [replace(entry, index=reachable.index(entry.index)) for entry in entries]

    links = [chain.links[index] for index in reachable]
    links = [replace(link, successors=tuple(renumber(link.successors))) for link in links]
    return replace(chain, links=links, entries=renumber(chain.entries))
