"""The check of a saved simulation."""

from functools import partial

from smtstab.checking.items import PendingItem
from smtstab.checking.statements import describe_simulation
from smtstab.claims.questions import Schedule
from smtstab.exceptions import require_absent, require_evidence
from smtstab.replay.paths import replay_moves
from smtstab.results.data import Simulation
from smtstab.results.pending import resolve_goal
from smtstab.results.rechecks import Statement
from smtstab.results.traces import create_interpreter, load_annotated_path


def create_simulation_item(simulation: Simulation) -> PendingItem:
    statement = describe_simulation(simulation)
    return PendingItem("simulation", partial(_check_simulation, simulation, statement), statement)


def _check_simulation(simulation: Simulation, statement: Statement) -> str:
    instance, trace = simulation.model.instance(), simulation.trace
    require_absent(
        "a simulation", loop=trace.loop, repeat=trace.repeat, faults=trace.faults,
        breach=trace.breach, strategy=trace.strategy,
    )  # fmt: skip
    interpreter = create_interpreter(instance, simulation.ids)
    path = load_annotated_path(instance, trace, simulation.ids)
    replay_moves(interpreter, Schedule(simulation.daemon, "none", simulation.environment), path)
    require_evidence(
        simulation.deadlocked == (not interpreter.enabled(path.states[-1])),
        "`deadlocked` does not match the last state",
    )
    if simulation.legitimate is not None:
        legitimate = resolve_goal(instance.module, None)
        expected = [interpreter.holds(legitimate, state) for state in path.states]
        require_evidence(
            simulation.legitimate == expected, "`legitimate` does not match the states"
        )
    if statement.runs is None:
        return "each step replays"
    return f"each step replays; the statistics of the {statement.runs} runs are not rechecked"
