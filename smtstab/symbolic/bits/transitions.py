"""A transition as a circuit."""

from collections.abc import Container
from dataclasses import dataclass

from smtstab.language.core import Daemon
from smtstab.language.errors import ModelError
from smtstab.model.instance import ActionInstance, Instance
from smtstab.symbolic import transitions
from smtstab.symbolic.bits.circuit import TRUE, Lit
from smtstab.symbolic.bits.encoding import Encoding


@dataclass
class BitTransition:
    """A `WordTransition` in literals. `updates` has only the bits that may change."""

    choices: list[Lit]
    allowed: list[Lit]
    updates: dict[Lit, Lit]
    fires: list[tuple[ActionInstance, Lit]]
    moved: dict[int, Lit]
    is_step: Lit
    weight: list[Lit]

    def actions(self, true: Container[Lit]) -> tuple[ActionInstance, ...]:
        """Those that run when the choice variables in `true` hold."""
        return tuple(action for action, fires in self.fires if fires == TRUE or fires in true)


def require_daemon(instance: Instance, daemon: Daemon) -> None:
    if instance.channels and daemon != "central":
        message = f"a model with channels needs the central daemon, not `{daemon}`"
        raise ModelError(message, instance.program.channels[0].at)


def blast(encoding: Encoding, step: transitions.WordTransition) -> BitTransition:
    literal = encoding.blaster.literal
    # Engines order the variables of a process as they were made: choices, then monitors.
    fires = [(action, literal(term)) for action, term in step.fires]
    monitors = {literal(x): value for x, value in step.updates.items() if x.op == "variable"}
    moved = {p: literal(term) for p, term in step.moved.items()}
    updates = encoding.updates({x.data[0]: v for x, v in step.updates.items() if x.op == "slot"})
    literal = encoding.blaster.after(updates).literal
    return BitTransition(
        choices=[literal(term) for term in step.choices],
        allowed=[part for part in map(literal, step.allowed) if part != TRUE],
        updates=updates | {x: literal(value) for x, value in monitors.items()},
        fires=fires,
        moved=moved,
        is_step=literal(step.is_step),
        weight=[literal(term) for term in step.weight],
    )
