"""Format the moves of a step. `get_name` maps a process index to its name."""

from collections import Counter
from collections.abc import Callable, Sequence

from smtstab.language.errors import format_value
from smtstab.results.data import Move, Repeat


def format_draws(values: Sequence[object]) -> str:
    return " ".join(map(format_value, values))


def format_action(move: Move) -> str:
    values = ", ".join(f"{name}={format_value(value)}" for name, value in move.values.items())
    drawn = f" drew {format_draws(move.drawn)}" if move.drawn else ""
    return (f"{move.action}({values})" if values else move.action) + drawn


def format_moves(step: Sequence[Move], get_name: Callable[[int], str]) -> str:
    """Format `step` move by move, as in `p0: pass, p2: copy, p3: copy`."""
    prefixes = {False: "", True: "the environment at "}
    return ", ".join(
        f"{prefixes[move.environment]}{get_name(move.process)}: {format_action(move)}"
        for move in step
    )


def format_step(
    step: Sequence[Move], get_name: Callable[[int], str], max_length: int | None = None
) -> str:
    """Format `step` as in `p0: pass; p2, p3: copy`, or past `max_length` as actions only."""
    movers: dict[str, list[str]] = {}
    for move in step:
        movers.setdefault(format_action(move), []).append(get_name(move.process))
    text = "; ".join(f"{', '.join(names)}: {action}" for action, names in movers.items())
    if step[0].environment:
        return f"environment at {text}"
    if max_length is None or len(text) <= max_length or len(step) == 1:
        return text
    counts = Counter(move.action for move in step)
    return ", ".join(name if n == 1 else f"{name} ×{n}" for name, n in counts.items())


def format_repeat(repeat: Repeat) -> str:
    """Describe how often the last steps of a trace can repeat, and the change each time."""
    changes = [
        f"{name} {'rises' if k > 0 else 'falls'} by {abs(k)}" for name, k in repeat.shift.items()
    ]
    each = f"; each time {', '.join(changes)}" if changes else ", with other numbers each time"
    if repeat.forever:
        return f"the steps from state {repeat.start} on repeat for ever{each}"
    return f"from a start further out, these steps repeat as often as one likes{each}"
