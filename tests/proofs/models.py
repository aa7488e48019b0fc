"""Tiny models for the tests of the calculus. `v` is the variable of process 0."""

ALL_ZERO = "all(x[p] == 0 for p in processes)"


def create_model(*actions, kind="0..3", size=1, goal=ALL_ZERO, members=""):
    """Return the text of a chain of `size` processes under an unfair central daemon."""
    return "\n".join([
        f"param N = {size}", "topology chain(N)", "daemon central", "fairness none",
        "process P {", f"var x: {kind}", members, *(f"action {x}" for x in actions), "}",
        "def v = x[first]", f"def legitimate = {goal}", "",
    ])  # fmt: skip


DOWN = "down: x > 0 -> x := x - 1"
COUNTDOWN = create_model(DOWN)
TWO_COUNTDOWNS = create_model(DOWN, size=2)
TWO_RESETS = create_model(DOWN, kind="0..1", size=2)
CYCLE = create_model("swap: x > 0 -> x := 3 - x", kind="0..2")
"""1 and 2 follow each other forever."""
TWO_CYCLES = create_model("swap: x > 0 -> x := 3 - x", kind="0..2", size=2)
DEADLOCK = create_model("down: x == 1 -> x := 0")
COLORING = create_model(
    "flip: any(x[q] == x for q in neighbors) -> x := 1 - x",
    kind="0..1", size=2, goal="x[0] != x[1]",
)  # fmt: skip
"""It converges unless both processes move at once."""
SPINNER = create_model(
    "spin: self == 0 -> skip", "reset: self == 1 and x > 0 -> x := 0",
    kind="0..1", size=2, goal="x[1] == 0",
)  # fmt: skip
"""It converges if the daemon is fair to processes."""
SPINNING_ACTION = create_model("spin: true -> skip", "reset: x > 0 -> x := 0", kind="0..1")
"""It converges if the daemon is fair to actions."""


def _create_toggle_model(*actions):
    toggle = "toggle: self == 0 -> x := 1 - x"
    return create_model(toggle, *actions, kind="0..1", size=2, goal="x[1] == 0")


_RESET_AT = "self == 1 and x > 0 and x[0] == {} -> x := 0"
INTERMITTENT = _create_toggle_model(f"reset: {_RESET_AT.format(0)}")
"""It converges under strong fairness only."""
ALTERNATING_ACTIONS = _create_toggle_model(*(f"reset{k}: {_RESET_AT.format(k)}" for k in (0, 1)))
"""It converges under weak fairness to processes, and not to actions."""
ALTERNATING_VALUES = _create_toggle_model(f"reset for k in 0..1: {_RESET_AT.format('k')}")
FOLLOWER = create_model(
    "copy: x != wish -> x := wish", kind="0..1", goal="v == wish[first]",
    members="input wish: 0..1  environment change: true -> wish := 1 - wish",
)  # fmt: skip
DISTURBED = create_model(
    "restart: blocked and x == 1 -> x := 2", "down: x > 0 and not blocked -> x := x - 1",
    "wait: blocked and x == 2 -> x := 0", kind="0..2",
    members="input blocked: bool  environment change: true -> blocked := not blocked",
)  # fmt: skip
"""It converges in two steps, unless the environment acts."""
COIN = create_model("toss: x > 0 -> x := random(0..1)", kind="0..1")
UNBOUNDED_DESCENT = create_model("down: true -> x := x - 1", kind="int", goal="false")
FOLLOW_LEFT = create_model(
    "copy: x != (0 if self == 0 else x[0]) -> x := 0 if self == 0 else x[0]", kind="0..1", size=2
)
