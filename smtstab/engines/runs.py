"""Runs of a system, from the choices that an engine found."""

from collections.abc import Iterable

from smtstab.engines.interface import Run
from smtstab.results.answers import Path
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.system import System


def decode_run(encoding: Encoding, run: Run) -> Path:
    """Return `run` as a path of the instance's states."""
    states = [encoding.state(true_variables) for true_variables in run.states]
    return Path(states, run.moves, run.loop, encoding.ids(run.states[0]))


def simulate_run(
    system: System, first: frozenset[Lit], choices: Iterable[frozenset[Lit]], limit: int | None
) -> tuple[Run, bool]:
    """Return the run from `first` under `choices`, and whether it met a cycle without weight.

    It stops at the first cycle that has weight, or once its weight exceeds `limit`.
    """
    run, weights, has_weightless_cycle = Run([first], [], 0), [0], False
    seen = {first: 0}
    for chosen in choices:
        following, weight = system.successor(system.whole, run.states[-1] | chosen)
        run.moves.append(system.whole.actions(chosen))
        run.weight += weight
        if (earlier := seen.get(following)) is None:
            seen[following] = len(run.states)
            run.states.append(following)
            weights.append(run.weight)
        elif weights[earlier] < run.weight:
            run.loop = earlier
            break
        else:
            has_weightless_cycle = True
            for state in run.states[earlier + 1 :]:
                del seen[state]
            del run.states[earlier + 1 :], run.moves[earlier:], weights[earlier + 1 :]
        if limit is not None and run.weight > limit:
            break
    return run, has_weightless_cycle
