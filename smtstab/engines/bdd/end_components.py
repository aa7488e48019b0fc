"""Fair end components on BDDs, by a nested fixpoint in the manner of Emerson and Lei (1986).

A choice is *safe* for a set if all its outcomes lie in the set and satisfy `each`. Begin with the
states of the region that a start can reach. For one aim after another, drop the states that owe it
but cannot get to serve it by safe choices. No state of a fair end component is ever dropped.

If states remain, a daemon that picks among safe choices at random stays there for ever, and meets
every aim with probability 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

lazy import networkx

from smtstab.engines.bdd.relations import AND, Cluster
from smtstab.engines.bdd.space import Bdd, Space, State
from smtstab.engines.interface import ProgressListener, Run
from smtstab.model.instance import ActionInstance
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.game import AcceptanceCondition, Game, GameBranch

_MAX_LISTED_STATES = 32
"""The most states of a strategy that a result lists."""
DaemonChoice = tuple[int, frozenset[Lit]]
"""A choice of the daemon: the number of a branch, and those of its choices that hold."""


@dataclass
class EndComponentProof:
    """No end component is left of the `reachable` states once the `cuts` are made, in order."""

    reachable: Lit
    cuts: list[tuple[str, Lit]]


@dataclass
class CoinTrapWitness:
    """A `run` from a start into `trap`, which has `size` states.

    `layers[k]` lead to acceptance condition k. `rows` are some or all of the trap's states, each
    with the daemon's choices.
    """

    run: Run
    trap: Lit
    size: int
    layers: list[list[Lit]]
    rows: list[tuple[State, list[tuple[ActionInstance, ...]]]] = field(default_factory=list)


class _BranchRelation:
    """A branch as a relation between a state, the daemon's choices and the next state."""

    def __init__(self, space: Space, branch: GameBranch) -> None:
        t = branch.transition
        updates = [space.next[x].equiv(space.convert_literal(new)) for x, new in t.updates.items()]
        self.branch = branch
        self.coins = space.conjoin_all(space.now[x] for x in branch.coins)
        self.choices = space.conjoin_all(space.now[x] for x in branch.choices)
        self.allowed = space.conjoin_all(map(space.convert_literal, t.allowed))
        self.with_coins = space.conjoin_all([self.allowed, *updates])
        self.relation = Cluster(space, self.with_coins.exists(self.coins), frozenset(t.updates))
        risky = self.allowed.apply_exists(AND, ~space.convert_literal(branch.each), self.coins)
        self.open = self.allowed.exists(self.coins) & ~risky


class GameSolver:
    def __init__(self, space: Space, game: Game, progress: ProgressListener) -> None:
        self.space, self.game, self.progress = space, game, progress
        self.variables = sorted(game.variables, key=space.levels.__getitem__)
        self.inside = space.conjoin_all(map(space.convert_literal, [*game.valid, game.region]))
        self.moves = [_BranchRelation(space, branch) for branch in game.branches]
        hidden = space.conjoin_all(space.now[x] for x in game.hidden)
        self.frontiers = [self.inside & space.convert_literal(game.start).exists(hidden)]
        space.forget_gates()

    def solve_game(self, certify: bool) -> EndComponentProof | CoinTrapWitness:
        space, conditions = self.space, self.game.aims
        reachable = states = self._compute_reachable()
        cuts: list[tuple[str, Bdd]] = []
        layers: list[list[Bdd]] = []
        safe, pass_count = self._compute_safe_choices(states), 0
        while states.satisfiable() and len(layers) < len(conditions):
            condition = conditions[len(layers)]
            layers.append(self._compute_attractor(condition, states, safe))
            stuck = states & ~layers[-1][-1]
            if (dropped := stuck & space.convert_literal(condition.enabled)).satisfiable():
                cuts += [(condition.name, stuck)] if certify else []
                states, layers = states & ~dropped, []
                safe = self._compute_safe_choices(states)
                self.progress.report_status(
                    f"seeking a trap for the coins, pass {(pass_count := pass_count + 1)}"
                )
        if states.satisfiable():
            return self._build_witness(states, safe, layers)
        return EndComponentProof(
            space.convert_to_literal(reachable),
            [(name, space.convert_to_literal(x)) for name, x in cuts],
        )

    def _compute_reachable(self) -> Bdd:
        """Return the reachable states. `frontiers[k]` are those first reached by k transitions."""
        reached = self.frontiers[0]
        while reached != self.inside:
            images = (
                m.relation.compute_postimage(self.frontiers[-1]).exists(m.choices)
                for m in self.moves
            )
            if not (
                frontier := self.space.disjoin_all(images) & self.inside & ~reached
            ).satisfiable():
                break
            self.frontiers.append(frontier)
            reached |= frontier
        return reached

    def _compute_safe_choices(self, states: Bdd) -> list[Bdd]:
        """Return, for each branch, the pairs of a state and a choice that stay in `states`."""
        safe_choices = []
        for moves in self.moves:
            safe_choices.append(states & moves.open & ~moves.relation.compute_preimage(~states))
            self.space.check_limits()
        return safe_choices

    def _select_serving_choices(
        self, aim: AcceptanceCondition, safe: Sequence[Bdd]
    ) -> Iterator[Bdd]:
        for moves, branch_choices, served in zip(self.moves, safe, aim.served, strict=True):
            yield branch_choices & moves.allowed.apply_exists(
                AND, self.space.convert_literal(served), moves.coins
            )

    def _select_choices_into(self, targets: Bdd, safe: Sequence[Bdd]) -> Iterator[Bdd]:
        for moves, branch_choices in zip(self.moves, safe, strict=True):
            yield (
                branch_choices & moves.relation.compute_preimage(targets)
                if branch_choices.satisfiable()
                else branch_choices
            )

    def _project_states(self, choices: Iterator[Bdd]) -> Bdd:
        pairs = zip(self.moves, choices, strict=True)
        return self.space.disjoin_all(
            branch_choices.exists(moves.choices) for moves, branch_choices in pairs
        )

    def _compute_attractor(
        self, aim: AcceptanceCondition, states: Bdd, safe: Sequence[Bdd]
    ) -> list[Bdd]:
        """Return the growing sets of states that can meet `aim` within 0, 1, 2, … safe choices."""
        layers = [self._project_states(self._select_serving_choices(aim, safe))]
        if aim.kind == "weak":
            layers[0] |= states & ~self.space.convert_literal(aim.enabled)
        while True:
            unused = [branch_choices & ~layers[-1] for branch_choices in safe]
            if not (
                added := self._project_states(self._select_choices_into(layers[-1], unused))
            ).satisfiable():
                return layers
            layers.append(layers[-1] | added)

    # The daemon's strategy

    def _build_witness(
        self, trap: Bdd, safe: list[Bdd], layers: list[list[Bdd]]
    ) -> CoinTrapWitness:
        space = self.space
        nearest = next(
            entries for frontier in self.frontiers if (entries := frontier & trap).satisfiable()
        )
        first = space.pick_assignment(nearest, self.variables)
        ids = [x for x in self.variables if x in self.game.encoding.id_variables]
        trap &= space.encode_assignment(ids, first)
        picks, successors = self._explore_strategy(first, safe, layers)
        if successors is not None:
            kept = _find_bottom_component(successors)
            picks = {state: entry for state, entry in picks.items() if state in kept}
            trap, first = space.disjoin_all(map(self._encode_state, picks)), next(iter(picks))
        unused_count = (count := space.manager.num_vars()) - len(self.variables)
        literals = [[space.convert_to_literal(layer & trap) for layer in entry] for entry in layers]
        witness = CoinTrapWitness(
            self._build_run_to(first),
            space.convert_to_literal(trap),
            trap.sat_count(count) >> unused_count,
            literals,
        )
        for state, entry in () if self.game.question.uniform else picks.items():
            actions = [self.moves[k].branch.transition.actions(true) for k, true in entry]
            witness.rows.append((state, actions))
        return witness

    def _explore_strategy(
        self, first: State, safe: list[Bdd], layers: list[list[Bdd]]
    ) -> tuple[dict[State, list[DaemonChoice]], dict[State, list[State]] | None]:
        """Return the choices in the states that follow `first`, and their successors.

        The successors are None if there are more than `_MAX_LISTED_STATES` states.
        """
        picks: dict[State, list[DaemonChoice]] = {}
        successors: dict[State, list[State]] = {}
        queue = [first]
        for state in islice(queue, _MAX_LISTED_STATES):
            picks[state] = self._select_choices(state, safe, layers)
            outcomes = self.space.disjoin_all(
                self._compute_outcomes(state, pick) for pick in picks[state]
            )
            successors[state] = list(
                islice(self._enumerate_states(outcomes), _MAX_LISTED_STATES + 1)
            )
            queue += [following for following in successors[state] if following not in queue]
        return picks, successors if len(queue) == len(picks) else None

    def _select_choices(
        self, state: State, safe: list[Bdd], layers: list[list[Bdd]]
    ) -> list[DaemonChoice]:
        """Return safe choices in `state`, with one that advances each acceptance condition."""
        point, picks = self._encode_state(state), list[DaemonChoice]()
        choices_here = [entry & point for entry in safe]
        for aim, entry in zip(self.game.aims, layers, strict=True):
            depth = next((k for k, x in enumerate(entry) if (x & point).satisfiable()), 0)
            candidates = list(
                self._select_choices_into(entry[depth - 1], choices_here)
                if depth
                else self._select_serving_choices(aim, choices_here)
            )
            if not any(
                (candidates[k] & self._encode_choice(k, true)).satisfiable() for k, true in picks
            ):
                for k in islice((k for k, x in enumerate(candidates) if x.satisfiable()), 1):
                    picks.append(
                        (k, self.space.pick_assignment(candidates[k], self.moves[k].branch.choices))
                    )
        return picks

    def _compute_outcomes(self, state: State, pick: DaemonChoice) -> Bdd:
        moves = self.moves[pick[0]]
        return moves.relation.compute_postimage(
            self._encode_state(state) & self._encode_choice(*pick)
        ).exists(moves.choices)

    def _build_run_to(self, last: State) -> Run:
        run = Run([last], [], 0)
        depth = next(
            k for k, x in enumerate(self.frontiers) if (x & self._encode_state(last)).satisfiable()
        )
        for frontier in reversed(self.frontiers[:depth]):
            target = run.states[0]
            sources = (
                (m, frontier & m.relation.compute_preimage(self._encode_state(target)))
                for m in self.moves
            )
            moves, predecessors = next(pair for pair in sources if pair[1].satisfiable())
            pair = (
                predecessors
                & moves.with_coins
                & self.space.encode_assignment(self.variables, target, primed=True)
            )
            true = self.space.pick_assignment(pair, self.space.variables)
            run.states.insert(0, true.intersection(self.variables))
            run.moves.insert(0, self.game.moves(moves.branch, true))
        return run

    def _enumerate_states(self, states: Bdd) -> Iterator[State]:
        while states.satisfiable():
            yield (state := self.space.pick_assignment(states, self.variables))
            states &= ~self._encode_state(state)

    def _encode_state(self, state: State) -> Bdd:
        return self.space.encode_assignment(self.variables, state)

    def _encode_choice(self, branch: int, true: frozenset[Lit]) -> Bdd:
        choices = sorted(self.moves[branch].branch.choices, key=self.space.levels.__getitem__)
        return self.space.encode_assignment(choices, true)


def _find_bottom_component(successors: dict[State, list[State]]) -> set[State]:
    """Return a smallest strongly connected component without outgoing edges."""
    components: Iterator[set[State]] = networkx.attracting_components(networkx.DiGraph(successors))
    return min(components, key=len)
