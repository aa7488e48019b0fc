"""Checks of the certificates for probability 1, on the game of `symbolic.bits.game`.

A choice of the daemon is *safe* for a set of states if all its outcomes lie in the set and satisfy
the question's `each`. Every condition below is about one transition. It is computed as a preimage
on BDDs, because its quantifiers alternate, which SMT solvers handle badly.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

lazy from oxidd.bcdd import BCDDFunction as Bdd
lazy from oxidd.util import DDMemoryError

from smtstab.claims import questions as q
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError
from smtstab.results.answers import Path, TrapStrategy
from smtstab.results.certificates import CoinRanking, CoinTrapSets
from smtstab.rules.goals import Goal
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.circuit import TRUE, Lit
from smtstab.symbolic.bits.game import AcceptanceCondition, Game, GameBranch
lazy from smtstab.checking.preimages import Diagrams, RelationPart


class _BddBranch(NamedTuple):
    """A branch of the game as BDDs. `part` relates a state and a choice to the next state.

    The `risky` choices have an outcome that does not satisfy `each`.
    """

    branch: GameBranch
    allowed: Bdd
    choices: Bdd
    coins: Bdd
    part: RelationPart
    risky: Bdd


def check_ranking(goal: Goal, ranking: CoinRanking) -> None:
    """Check that no end component meets all the acceptance conditions.

    Such a component would survive each cut of `ranking`, and no state survives them all.
    """
    with _open_game(goal) as bdd_game:
        game, aims = bdd_game.game, {condition.name: condition for condition in bdd_game.game.aims}
        states, *cuts = map(
            bdd_game.encode_states, formulas.load(game.circuit, ranking, game.variables)
        )
        if len(cuts) != len(ranking.aims) or not aims.keys() >= set(ranking.aims):
            raise InvalidEvidenceError(
                "the certificate is malformed: its cuts and its aims do not match"
            )
        _require_empty(bdd_game.encode_states(game.start) & ~states, "the states leave out a start")
        escapes = bdd_game.find_predecessors(
            bdd_game.encode_states(TRUE) & ~states, bdd_game.get_enabled_choices(states)
        )
        _require_empty(escapes, "the states leave out one that can be reached")
        for index, (name, cut) in enumerate(zip(ranking.aims, cuts, strict=True)):
            condition, cut = aims[name], cut & states
            safe_choices = [choices & cut for choices in bdd_game.get_safe_choices(states)]
            enabled = bdd_game.encode_states(condition.enabled)
            _require_empty(
                bdd_game.find_predecessors(~cut, safe_choices),
                f"a safe choice leads out of cut {index}",
            )
            _require_empty(
                bdd_game.find_accepting_states(condition, safe_choices, cut),
                f"the daemon meets its aim in cut {index}",
            )
            states &= ~(cut & enabled)
        _require_empty(states, "the cuts leave a state over")


def check_trap(goal: Goal, trap: CoinTrapSets) -> None:
    """Check that the witness ends in a set where safe choices meet each acceptance condition."""
    witness = goal.witness
    assert isinstance(witness, Path)
    with _open_game(goal) as bdd_game:
        game = bdd_game.game
        states, *layers = map(
            bdd_game.encode_states, formulas.load(game.circuit, trap, game.variables)
        )
        if len(trap.depths) != len(game.aims) or sum(trap.depths) != len(layers):
            raise InvalidEvidenceError(
                "the certificate is malformed: its layers and the aims do not match"
            )
        end = bdd_game.encode_state(
            game.variables, goal.encoding.assignment(witness.states[-1], witness.ids)
        )
        _require_empty(end & ~states, "the computation does not end in the trap")
        safe_choices, remaining = bdd_game.get_safe_choices(states), iter(layers)
        for aim, depth in zip(game.aims, trap.depths, strict=True):
            attracted = bdd_game.find_accepting_states(aim, safe_choices, states)
            for layer in islice(remaining, depth):
                attracted |= layer & bdd_game.find_predecessors(attracted, safe_choices)
            unmet = states & bdd_game.encode_states(aim.enabled) & ~attracted
            _require_empty(unmet, f"in some state of the trap the daemon cannot {aim.task}")
        if witness.strategy:
            _check_strategy(bdd_game, witness.strategy, witness.ids, states, safe_choices)


def _check_strategy(
    bdd_game: _BddGame,
    strategy: TrapStrategy,
    ids: Sequence[int] | None,
    trap: Bdd,
    safe_choices: Sequence[Bdd],
) -> None:
    """Check the `size` of `strategy`, and that each of its rows is a safe choice in `trap`."""
    game = bdd_game.game
    if strategy.size != bdd_game.diagrams.count_states(trap, len(game.variables)):
        raise InvalidEvidenceError("the trap has another size")
    for index, (state, choices) in enumerate(strategy.rows):
        current_state = bdd_game.encode_state(game.variables, game.encoding.assignment(state, ids))
        _require_empty(current_state & ~trap, f"state {index} of the strategy is not in the trap")
        for actions in choices:
            if not (
                current_state
                & bdd_game.find_states_with_choice({x.chosen for x in actions}, safe_choices)
            ).satisfiable():
                raise InvalidEvidenceError(
                    f"a choice in state {index} of the strategy does not keep to the trap"
                )


class _BddGame:
    """A `Game` as BDDs.

    A set of choices is a list with one BDD for each branch, over the state and the choice
    variables.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        self.diagrams = diagrams = Diagrams(game.encoding, game.all_variables)
        self._inside = diagrams.conjoin(map(diagrams.encode_literal, [*game.valid, game.region]))
        self._branches = []
        for branch in game.branches:
            transition = branch.transition
            coins = diagrams.conjoin(map(diagrams.encode_literal, branch.coins))
            part = diagrams.build_relation(transition)
            part = part._replace(relation=part.relation.exists(coins))
            allowed = diagrams.conjoin(map(diagrams.encode_literal, transition.allowed))
            choices = diagrams.conjoin(map(diagrams.encode_literal, branch.choices))
            risky = (allowed & ~diagrams.encode_literal(branch.each)).exists(coins)
            self._branches.append(_BddBranch(branch, allowed, choices, coins, part, risky))

    def encode_states(self, literal: Lit) -> Bdd:
        """Return the valid states of the region that satisfy `literal`."""
        return self._inside & self.diagrams.encode_literal(literal)

    def encode_state(self, variables: Iterable[Lit], true_variables: set[Lit]) -> Bdd:
        diagrams = self.diagrams
        return diagrams.conjoin(
            diagrams.encode_literal(x) if x in true_variables else ~diagrams.encode_literal(x)
            for x in variables
        )

    def get_enabled_choices(self, states: Bdd) -> list[Bdd]:
        return [
            states & bdd_branch.allowed.exists(bdd_branch.coins) for bdd_branch in self._branches
        ]

    def get_safe_choices(self, states: Bdd) -> list[Bdd]:
        pairs = zip(self._branches, self.get_enabled_choices(states), strict=True)
        return [
            enabled & ~branch.risky & ~self.diagrams.compute_preimage(branch.part, ~states)
            for branch, enabled in pairs
        ]

    def find_predecessors(self, targets: Bdd, choice_sets: Sequence[Bdd]) -> Bdd:
        """Return the states in which one of `choice_sets` has an outcome in `targets`."""
        return self._project_choices(
            choice_sets, (self.diagrams.compute_preimage(x.part, targets) for x in self._branches)
        )

    def find_accepting_states(
        self, aim: AcceptanceCondition, choice_sets: Sequence[Bdd], states: Bdd
    ) -> Bdd:
        """Return those of `states` that meet `aim`, by one of `choice_sets` or vacuously."""
        pairs = zip(self._branches, map(self.diagrams.encode_literal, aim.served), strict=True)
        served = self._project_choices(
            choice_sets,
            ((bdd_branch.allowed & x).exists(bdd_branch.coins) for bdd_branch, x in pairs),
        )
        return states & (
            served | ~self.encode_states(aim.enabled) if aim.kind == "weak" else served
        )

    def find_states_with_choice(self, actions: set[object], choice_sets: Sequence[Bdd]) -> Bdd:
        """Return the states in which running exactly `actions` is one of `choice_sets`."""
        diagrams, required_choices = self.diagrams, []
        for bdd_branch in self._branches:
            fires = dict(bdd_branch.branch.transition.fires)
            exact = diagrams.conjoin(
                diagrams.encode_literal(x) if action in actions else ~diagrams.encode_literal(x)
                for action, x in fires.items()
            )
            required_choices.append(exact if actions <= fires.keys() else ~diagrams.conjoin([]))
        return self._project_choices(choice_sets, required_choices)

    def _project_choices(self, choice_sets: Sequence[Bdd], required_choices: Iterable[Bdd]) -> Bdd:
        triples = zip(self._branches, choice_sets, required_choices, strict=True)
        return ~self.diagrams.conjoin(
            ~(allowed & required).exists(bdd_branch.choices)
            for bdd_branch, allowed, required in triples
        )


@contextmanager
def _open_game(goal: Goal) -> Iterator[_BddGame]:
    assert isinstance(goal.question, q.CoinTrap)
    goal.solver.used_bdds = True
    try:
        yield _BddGame(Game(goal.encoding, goal.question))
    except DDMemoryError:
        raise InconclusiveError("the checker's BDDs need more memory than they have") from None


def _require_empty(states: Bdd, message: str) -> None:
    if states.satisfiable():
        raise InvalidEvidenceError(message)
