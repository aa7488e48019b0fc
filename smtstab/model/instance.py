"""An instance: a program with its params, network, state cells and actions, as plain data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from smtstab.language import core, limits
from smtstab.language.core import Bindings as Bindings
from smtstab.language.core import Value
from smtstab.language.draws import Coin
from smtstab.language.errors import ModelError, Position, format_value
from smtstab.language.module import Module
from smtstab.model.action_kinds import ActionKind, get_action_kind
from smtstab.networks.topology import Topology

type ValueSort = Literal["boolean", "integer", "symbol", "compound"]
type State = tuple[Any, ...]
"""One entry for each cell: a value, or a channel's messages from its head."""
type Filling = dict[Position, dict[tuple[Value, ...], Value]]
"""The table of each hole, by its position: a value for each tuple of arguments."""


def classify_value(value: bool | int | str) -> ValueSort:
    return "boolean" if type(value) is bool else "integer" if type(value) is int else "symbol"


@dataclass(frozen=True)
class Domain:
    """The values of a type, in a fixed order: `proper`, then `none` if it is optional."""

    sort: ValueSort
    proper: Sequence[Any]
    optional: bool = False
    is_process: bool = field(default=False, kw_only=True, compare=False)
    """Whether the type is `neighbor`. Only views read it, to print node names."""

    @property
    def is_finite(self) -> bool:
        return True

    def __len__(self) -> int:
        return len(self.proper) + self.optional

    def __iter__(self) -> Iterator[Value]:
        return map(self.at, range(len(self)))

    def __contains__(self, value: object) -> bool:
        if not isinstance(value, int | str):
            return value is None and self.optional
        return classify_value(value) == self.sort and value in self.proper

    def at(self, code: int) -> Value:
        value: Value = self.proper[code] if code < len(self.proper) else None
        return value

    def code(self, value: Value) -> int:
        return len(self.proper) if value is None else self.proper.index(value)

    def convert_value(self, value: Any) -> Any:
        """Return `value` as a variable of this type stores it: a list may become a set."""
        return value

    def format_value(self, value: Any) -> str:
        """Return a `value` of this type, or its JSON form, in the syntax of the language."""
        return format_value(value)

    def has_same_values(self, other: Domain) -> bool:
        if not self.is_finite or not other.is_finite:
            return self == other
        if isinstance(self.proper, range) and isinstance(other.proper, range):
            return self == other
        return len(self) == len(other) and all(value in other for value in self)

    def __str__(self) -> str:
        if self.sort == "boolean":
            text = "bool"
        elif isinstance(self.proper, range):
            text = f"{self.proper.start}..{self.proper.stop - 1}"
        else:
            text = "{" + ", ".join(map(str, self.proper)) + "}"
        return text + ("?" if self.optional else "")


@dataclass(frozen=True)
class Unbounded(Domain):
    """`nat`, or `int` if `signed`. It has no length, and `proper` is empty.

    A number is its own code. In an optional type `none` has the code -1, and each negative number
    has its value minus 1.
    """

    signed: bool = False

    @property
    def is_finite(self) -> bool:
        return False

    @property
    def least_code(self) -> Any:
        return -math.inf if self.signed else -self.optional

    def convert_value(self, value: Any) -> Any:
        if type(value) is int:
            limits.enforce_integer_size(value)
        return value

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        raise ModelError(f"this needs finite types, but `{self}` has infinitely many values")

    def __contains__(self, value: object) -> bool:
        if type(value) is not int:
            return value is None and self.optional
        return self.signed or value >= 0

    def at(self, code: int) -> Value:
        if not self.optional or code >= 0:
            return code
        return None if code == -1 else code + 1

    def code(self, value: Value) -> int:
        assert not isinstance(value, str)
        return -1 if value is None else value - (self.optional and value < 0)

    def __str__(self) -> str:
        return ("int" if self.signed else "nat") + ("?" if self.optional else "")


@dataclass(frozen=True, eq=False)
class Cell:
    """One piece of the state: a variable of `process`, or a channel from it to `receiver`.

    `key` is `(link,)` for the variable of a link, and the indices for a channel of a family.
    """

    index: int
    name: str
    process: int
    key: tuple[Value, ...]
    domain: Domain
    is_input: bool = False
    receiver: int | None = None
    capacity: int = 0

    @property
    def is_channel(self) -> bool:
        return self.receiver is not None

    def __str__(self) -> str:
        indices = self.key if self.is_channel else (self.process, *self.key)
        return self.name + "".join(f"[{format_value(index)}]" for index in indices)


class Choice(NamedTuple):
    """One value of some loops. `filters` are their conditions that depend on the state."""

    bindings: Bindings
    filters: tuple[tuple[core.Expr, Bindings], ...]


class Side(NamedTuple):
    """The side that one coin shows: `number`, from 0, of `among` possible sides."""

    number: int
    among: int


@dataclass(frozen=True, eq=False)
class ActionInstance:
    """An action of one process, at one value of its loops and one `outcome` of its coins.

    The daemon selects among the `chosen` actions, and the coins then select one of its `outcomes`.
    A claim about every computation treats both as nondeterminism. See `model.coins`.
    """

    process: int
    node: core.Action
    choice: Choice
    outcome: tuple[tuple[Coin, Side], ...] = field(default=(), kw_only=True)
    siblings: Sequence[ActionInstance] = field(default=(), kw_only=True, repr=False)

    @property
    def outcomes(self) -> Sequence[ActionInstance]:
        """This action at each outcome of its coins. All have the same guard."""
        return self.siblings or (self,)

    @property
    def chosen(self) -> ActionInstance:
        """The first outcome, which represents all of them as the daemon's choice."""
        return self.outcomes[0]

    @property
    def name(self) -> str:
        return self.node.name

    @property
    def kind(self) -> ActionKind:
        return get_action_kind(self.node)

    @property
    def label(self) -> str:
        """The name and the values of the loops, which all outcomes share."""
        values = ", ".join(f"{name}={format_value(value)}" for name, value in self.choice.bindings)
        return f"{self.name}({values})" if values else self.name

    def __str__(self) -> str:
        return self.label + "".join(f".fall{side.number}" for _, side in self.outcome)


@dataclass(eq=False)
class Instance:
    """`ids` is None under `ids any`. `actions[p]` includes p's environment actions.

    `universes[name]` is the instance whose states are that spec's states: its cells are the
    external variables. Under the identical mapping it is the program's own instance.
    `external_owners` has the external variables, by spec and name, that lie at one process only.
    `bound_types` has the type of each bound input, by name and process.
    """

    module: Module
    params: dict[str, int] = field(default_factory=dict)
    network: Topology | None = None
    ids: tuple[int, ...] | None = None
    blocks: list[core.Block] = field(default_factory=list)
    actions: list[list[ActionInstance]] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    variables: dict[tuple[Any, ...], Cell] = field(default_factory=dict)
    channels: dict[tuple[Any, ...], Cell] = field(default_factory=dict)
    owners: dict[str, list[int]] = field(default_factory=dict)
    external_owners: dict[tuple[str | None, str], int] = field(default_factory=dict)
    universes: dict[str, Instance] = field(default_factory=dict)
    spec: core.Spec | None = None
    bound_types: dict[tuple[str, int], Domain] = field(default_factory=dict)
    filling: Filling | None = None

    @property
    def program(self) -> core.Program:
        return self.module.program

    @property
    def topology(self) -> Topology:
        if self.network is None:
            raise ModelError("the processes are not known before the topology is")
        return self.network

    @property
    def has_coins(self) -> bool:
        return any(action.outcome for own in self.actions for action in own)

    @property
    def processes(self) -> range:
        return range(self.topology.size)

    @property
    def port_variable(self) -> str:
        """The name of the cells that hold the labelling under `ports any`."""
        return "(ports)" if "ports" in self.module.table.roles else "ports"

    @property
    def symbols(self) -> dict[str, int]:
        """A number for each symbol: the model's own, and those that stand for labellings."""
        numbers, name = dict(self.module.table.symbols), self.port_variable
        for cell in (cell for cell in self.cells if cell.name == name):
            for symbol in cell.domain.proper:
                numbers.setdefault(symbol, len(numbers))
        return numbers

    @property
    def unbounded(self) -> Cell | None:
        """The first cell that has infinitely many values, or None if the state space is finite."""
        return next((cell for cell in self.cells if not cell.domain.is_finite), None)

    def member(self, name: str, process: int) -> core.Variable | core.Definition | None:
        """Return the variable or def `name` in the block of `process`, or None."""
        return self.blocks[process].member(name) if self.blocks else None

    def list_counted_actions(self, node: core.ActionCount, process: int) -> list[ActionInstance]:
        """Return the actions of `process` that `node` counts, with `node.body` as their guard."""
        actions = [x for x in self.actions[process] if x.name == node.name and x is x.chosen]
        return [replace(x, node=replace(x.node, receive=None, guard=node.body)) for x in actions]

    def get_sole_owner(self, node: core.Owner) -> int:
        """Return the process to which the bare name `node`, outside any process, refers."""
        if (node.spec, node.name) in self.external_owners:
            return self.external_owners[node.spec, node.name]
        owners = self.owners.get(node.name, [])
        if len(owners) != 1:
            have = f"{len(owners)} processes have" if owners else "no process has"
            raise ModelError(f"{have} `{node.name}`; say whose: `{node.name}[p]`", node.at)
        return owners[0]

    def create_hidden_name_error(self, name: str, at: Position) -> ModelError:
        """Return the error for a clause that reads `name`, which its spec does not declare."""
        assert self.spec
        advice = "a clause reads only the spec's inputs and outputs"
        return ModelError(f"`{name}` is not an external variable of {self.spec.name}; {advice}", at)

    def add(self, name: str, process: int, key: tuple[Value, ...], **fields: Any) -> None:
        cell = Cell(len(self.cells), name, process, key, **fields)
        self.cells.append(cell)
        if cell.is_channel:
            self.channels[name, *key] = cell
        else:
            self.variables[name, process, *key] = cell
