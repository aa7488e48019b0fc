"""The queries with which the search tests a candidate count, directly on literals.

They mirror the conditions of `proofs.local.apply_process_counts`, which checks the finished proof.
"""

from collections.abc import Iterator, Sequence

from smtstab.engines.local.stage_queries import as_literals
from smtstab.results.local_proofs import Count
from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.circuit import Lit, neg
from smtstab.symbolic.bits.local_steps import LocalSteps


class MoveBoundChecker:
    """The accepted counts. `moves[k]` bounds how often the actions of `counts[k]` run."""

    def __init__(self, steps: LocalSteps) -> None:
        self.steps = steps
        self.counts: list[Count] = []
        self.moves: list[int] = []
        self.counted: set[Lit] = set()

    def encode_firing(self, count: Count) -> Lit:
        """Return the literal that one of the actions of `count` runs."""
        actions = self.steps.actions[count.process]
        return self.steps.fires(actions[index] for index in count.actions)

    def encode_no_payer(self, payers: Sequence[int]) -> list[Lit]:
        """Return the literals that no action of the counts at the indices `payers` runs."""
        return [neg(self.encode_firing(self.counts[index])) for index in payers]

    def iterate_queries(self, count: Count) -> Iterator[list[Lit]]:
        """Yield the conjunctions that must be unsatisfiable in a step that runs no payer of
        `count`.
        """
        steps = self.steps
        for rank in count.ranks:
            value = as_literals(rank.value)
            too_high = steps.less(words.constant(rank.most), value)
            rises = steps.less(value, [*map(steps.after, value)])
            yield [*steps.pieces(rank.movers), steps.circuit.or_(too_high, rises)]
        yield self.encode_unranked_step(count)

    def encode_unranked_step(self, count: Count) -> list[Lit]:
        """Return the conjunction for a step that runs an action of `count` and lowers no rank."""
        steps, values = self.steps, [as_literals(rank.value) for rank in count.ranks]
        movers = tuple(sorted({count.process}.union(*(rank.movers for rank in count.ranks))))
        falls = (steps.less([*map(steps.after, value)], value) for value in values)
        return [*steps.pieces(movers), self.encode_firing(count), *map(neg, falls)]

    def compute_bound(self, count: Count) -> int:
        """Return how often the actions of `count` can run, given the bounds of its payers."""
        earlier_moves = sum(self.moves[index] for index in count.payers)
        simultaneous_moves = 0 if self.steps.daemon == "central" else earlier_moves
        return sum(rank.most for rank in count.ranks) * (1 + earlier_moves) + simultaneous_moves

    def accept_count(self, count: Count) -> None:
        firings = {self.steps.actions[count.process][index].fires for index in count.actions}
        self.moves.append(self.compute_bound(count))
        self.counts.append(count)
        self.counted |= firings

    def list_uncounted_actions(self, process: int) -> list[int]:
        """Return the indices of the actions of `process` that are moves and have no count."""
        indexed_actions = enumerate(self.steps.actions[process])
        return [
            index
            for index, x in indexed_actions
            if x.action.kind.is_move and x.fires not in self.counted
        ]

    @property
    def total(self) -> int | None:
        """The bound on all moves, and so on steps and rounds, or None if a move has no count."""
        return (
            None
            if any(map(self.list_uncounted_actions, self.steps.instance.processes))
            else sum(self.moves)
        )
