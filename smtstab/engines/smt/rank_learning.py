"""Depth-first search that learns a ranking, as lemmas "from this cube, no path weighs more than k".

`_rank_state` asks the solver for a transition that no lemma accounts for, and follows it. When
there is none, the unsatisfiable core is a new lemma. Unlike bounded model checking, this never
proves the same thing at two depths, so it suits long paths through few states.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import islice

from smtstab.engines.interface import Run
from smtstab.engines.runs import simulate_run
from smtstab.solvers.circuits import CircuitSolver, build_cube
from smtstab.symbolic.bits.circuit import FALSE, Lit, neg, positive, signed_like
from smtstab.symbolic.bits.system import System


@dataclass
class _Visit:
    """The heaviest path so far from `state` weighs `rank`, and goes by `choice` to `next`."""

    state: frozenset[Lit]
    rank: int = 0
    choice: frozenset[Lit] = frozenset()
    next: _Visit | None = None


class RankLearner:
    """Once `is_complete`, no run is heavier than the last one yielded.

    `is_stuck` is set permanently at a cycle without weight, which cannot be ranked.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.circuit = c = system.circuit
        t = system.whole
        self.steps, self.starts = CircuitSolver(c), CircuitSolver(c)
        self.after = {x: c.variable(f"{c.names[x]}'", c.processes[x]) for x in system.variables}
        self.weight_thresholds = c.at_least(t.weight, len(t.weight))
        self.steps.encode_literals(self.weight_thresholds)
        defined = (c.iff(y, t.updates.get(x, x)) for x, y in self.after.items())
        self.steps.assert_literals([*system.valid, *defined])
        self.allowed = c.and_(system.region, *t.allowed)
        self.steps.encode_literals([self.allowed])
        self.starts.assert_literals([*system.valid, system.init])
        self._at_most: list[Lit] = []
        self.steps.add_clause(
            [*c.substitute([system.region], self.after), self._get_rank_literal(0)]
        )
        self.lemmas: list[tuple[int, list[Lit]]] = []
        self._visits: dict[frozenset[Lit], _Visit] = {}
        self.is_complete = self.is_stuck = False
        self._searching = self._search_starts()

    def run_queries(self, queries: int) -> Iterator[Run]:
        """Continue for `queries` queries, yielding each heavier run or a lasso."""
        return filter(None, islice(self._searching, queries + 1))

    def _search_starts(self) -> Iterator[Run | None]:
        """Yield each heavier run, and None after each query."""
        best = 0
        while self.starts.solve([neg(self._get_rank_literal(best))]):
            visit = _Visit(self.starts.get_true_variables(self.system.variables))
            if lasso := (yield from self._rank_state(visit)):
                yield lasso
            if lasso or self.is_stuck:
                return
            if visit.rank > best:
                best, first, choices = visit.rank, visit.state, []
                while visit.next:
                    choices.append(visit.choice)
                    visit = visit.next
                yield simulate_run(self.system, first, choices, None)[0]
        self.is_complete = True

    def build_ranking(self, bound: int) -> list[Lit]:
        c, layers = self.circuit, [FALSE]
        for k in range(bound + 1):
            layers.append(c.or_(layers[-1], *(c.and_(*x) for rank, x in self.lemmas if rank == k)))
        return layers[1:]

    def _rank_state(self, root: _Visit) -> Generator[None, None, Run | None]:
        system, t = self.system, self.system.whole
        stack, choices, open_states = [root], list[frozenset[Lit]](), {root.state}
        while stack:
            yield None
            visit = stack[-1]
            state = build_cube(system.variables, visit.state)
            if not self.steps.solve([self._build_exceeds_literal(visit.rank), *state]):
                self._add_lemma(visit.rank, sorted(self.steps.get_core().intersection(state)))
                self._visits[visit.state] = stack.pop()
                open_states.remove(visit.state)
                del choices[-1:]
                continue
            choice = self.steps.get_true_variables(t.choices)
            following, weight = system.successor(t, visit.state | choice)
            if (known := self._visits.get(following)) or weight > visit.rank:
                rank = weight + (known.rank if known else 0)
                visit.rank, visit.choice, visit.next = rank, choice, known or _Visit(following)
            elif following in open_states:
                run, _ = simulate_run(system, root.state, [*choices, choice], None)
                self.is_stuck = run.loop is None
                return None if self.is_stuck else run
            else:
                stack.append(_Visit(following))
                choices.append(choice)
                open_states.add(following)
        return None

    def _add_lemma(self, rank: int, literals: list[Lit]) -> None:
        self.lemmas.append((rank, literals))
        ranked = self._get_rank_literal(rank)
        self.starts.add_clause([ranked, *(neg(x) for x in literals)])
        self.steps.add_clause(
            [ranked, *(neg(signed_like(self.after[positive(x)], x)) for x in literals)]
        )

    def _build_exceeds_literal(self, rank: int) -> Lit:
        """Return a transition that, by the lemmas, may begin a path heavier than `rank`."""
        c = self.circuit
        ways = (
            c.and_(x, neg(self._get_rank_literal(rank - w)))
            for w, x in enumerate(self.weight_thresholds)
        )
        return c.and_(self.allowed, c.or_(*ways))

    def _get_rank_literal(self, rank: int) -> Lit:
        """Return the literal that a lemma of at most `rank` forces, on a start or a next state."""
        while len(self._at_most) <= rank:
            self._at_most.append(self.circuit.variable(f"rank@{len(self._at_most)}", 0))
            for solver in (self.steps, self.starts) if len(self._at_most) > 1 else ():
                solver.add_clause([neg(self._at_most[-2]), self._at_most[-1]])
        return self._at_most[rank] if rank >= 0 else FALSE
