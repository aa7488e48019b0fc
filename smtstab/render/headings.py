"""The heading of a result: the model, the network, the params and the daemon."""

from smtstab.claims.questions import Schedule
from smtstab.language.errors import format_value, replace_control_characters
from smtstab.model.migration import OUTDATED_MEANING
from smtstab.model.setup import Setup
from smtstab.results.data import Result, Simulation
from smtstab.results.rechecks import Statement
from smtstab.scopes import ONE_INSTANCE, AnyScope

_MAX_CAPTION_TOPOLOGY_LENGTH = 40


def format_heading(setup: Setup, schedule: Schedule | None, scope: AnyScope = ONE_INSTANCE) -> str:
    """Return the heading of `setup` in `scope`. `schedule` is None if there is no program."""
    setting = describe_schedule(schedule) if schedule else ["specification only"]
    return join_parts(*_describe_instance(setup, scope), *setting)


def format_result_heading(result: Result) -> str:
    if isinstance(result, Simulation):
        schedule = Schedule(result.daemon, "none", result.environment)
        return join_parts(format_run_heading(result.model, schedule), f"seed {result.seed}")
    return format_heading(
        result.model,
        result.schedule if result.model.has_program else None,
        result.scope,
    )


def format_run_heading(setup: Setup, schedule: Schedule) -> str:
    """Return the heading of one finite computation, which omits the fairness."""
    return join_parts(*_describe_instance(setup), *describe_schedule(schedule, fairness=False))


def format_statement_heading(statement: Statement) -> str:
    """Return the instance and the daemon of one statement in a saved result."""
    parts = [
        statement.network,
        statement.sizes or "",
        *(f"{n}={v}" for n, v in statement.params.items()),
    ]
    parts += [] if statement.ids is None else [f"ids {format_value(statement.ids)}"]
    schedule = Schedule(
        statement.daemon, statement.fairness or "none", statement.environment, statement.per
    )
    return join_parts(*parts, *describe_schedule(schedule, fairness=statement.fairness is not None))


def format_caption(setup: Setup, *setting: str) -> str:
    """Return a heading for a picture, in which counts replace a long list of edges."""
    title, network, *rest = _describe_instance(setup)
    if len(setup.topology) > _MAX_CAPTION_TOPOLOGY_LENGTH:
        nodes, edges = format_count(setup.size, "node"), format_count(len(setup.edges), "edge")
        network = f"a graph ({nodes}, {edges})"
    return join_parts(title, network, *rest, *setting)


def describe_schedule(schedule: Schedule, daemon: bool = True, fairness: bool = True) -> list[str]:
    parts = []
    if daemon:
        parts.append(f"{schedule.daemon.replace('_', ' ')} daemon")
    if fairness:
        kind = "no" if schedule.fairness == "none" else schedule.fairness
        has_unit = schedule.fairness != "none" and schedule.per != "process"
        parts.append(f"{kind} fairness per {schedule.per}" if has_unit else f"{kind} fairness")
    return parts if schedule.environment else [*parts, "no environment"]


def join_parts(*parts: str) -> str:
    return replace_control_characters(" · ".join(filter(None, parts)))


def format_count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def _describe_instance(setup: Setup, scope: AnyScope = ONE_INSTANCE) -> list[str]:
    parts = [setup.title or setup.file, scope.describe_network(setup)]
    parts += [f"{name}={value}" for name, value in scope.get_fixed_params(setup).items()]
    if setup.ids != list(range(setup.size)):
        parts.append(f"ids {format_value(setup.ids)}")
    if setup.any_ports:
        parts.append("ports any")
    if setup.has_outdated_meaning:
        parts.append(OUTDATED_MEANING)
    return parts
