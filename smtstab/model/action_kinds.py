"""The kinds of action. Code asks a kind what it allows, and seldom which kind it is."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from smtstab.language import core
from smtstab.language.module import MODULE_CACHE_SIZE


@dataclass(frozen=True, eq=False)
class ActionKind:
    """What the actions of one kind may do, and how a computation treats them."""

    name: str
    is_move: bool
    """It makes its process enabled, and counts towards steps, moves, rounds and fairness."""
    writes_inputs: bool
    """It writes inputs and no `var`. Otherwise it writes a `var` and no input."""
    uses_channels: bool
    runs_alone: bool
    """Under every daemon, no other action shares its transition."""
    optional: bool
    """A schedule may leave it out, as `--no-environment` does."""

    def is_admitted(self, environment: bool) -> bool:
        """Whether it may run under a schedule with, or without, the environment."""
        return environment or not self.optional


PROTOCOL = ActionKind(
    "protocol", is_move=True, writes_inputs=False, uses_channels=True, runs_alone=False,
    optional=False,
)  # fmt: skip
ENVIRONMENT = ActionKind(
    "environment", is_move=False, writes_inputs=True, uses_channels=False, runs_alone=True,
    optional=True,
)  # fmt: skip


def get_action_kind(declaration: core.Action) -> ActionKind:
    return ENVIRONMENT if declaration.environment else PROTOCOL


class LabelledAction(NamedTuple):
    """An action of a block. A proof treats those with one `label`, in any blocks, as one."""

    label: str
    block: core.Block
    action: core.Action


def get_action_label(action: core.Action, block: core.Block) -> str:
    """Return the action's name, with its position in `block` if that name is not unique there."""
    label = action.name if get_action_kind(action).is_move else f"environment {action.name}"
    if action.name and sum(other.name == action.name for other in block.actions) == 1:
        return label
    return f"{label} #{block.actions.index(action) + 1}"


@lru_cache(maxsize=MODULE_CACHE_SIZE)
def list_labelled_actions(program: core.Program) -> tuple[LabelledAction, ...]:
    return tuple(
        LabelledAction(get_action_label(action, block), block, action)
        for block in program.blocks
        for action in block.actions
    )
