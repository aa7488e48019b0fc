"""Convergence with probability 1, as a game between the daemon and the coins."""

from itertools import chain

from smtstab.claims import questions as q
from smtstab.engines.bdd.end_components import EndComponentProof
from smtstab.engines.bdd.engine import BddEngine
from smtstab.engines.runs import decode_run
from smtstab.results.answers import Answer, TrapStrategy
from smtstab.results.certificates import CoinRanking, CoinTrapSets
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.game import Game


def decide_coin_trap(
    engine: BddEngine, encoding: Encoding, question: q.CoinTrap, certify: bool
) -> Answer:
    """Return a strategy by which the daemon avoids the goal, or a proof that it has none."""
    game = Game(encoding, question)
    if isinstance(result := engine.solve_game(game, certify), EndComponentProof):
        sets = [result.reachable, *(cut for _, cut in result.cuts)]
        ranking = formulas.dump(game.circuit, sets, CoinRanking)
        ranking.aims = [aim for aim, _ in result.cuts]
        return Answer("bdd", None, ranking.certificate() if certify else None)
    trap = formulas.dump(game.circuit, [result.trap, *chain(*result.layers)], CoinTrapSets)
    trap.depths = list(map(len, result.layers))
    path = decode_run(encoding, result.run)
    rows = [(encoding.state(state), choices) for state, choices in result.rows]
    path.strategy = TrapStrategy(result.size, rows)
    return Answer("bdd", path, trap.certificate())
