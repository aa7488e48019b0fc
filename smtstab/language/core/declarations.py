"""The declarations of the typed core, up to a whole `Program`."""

from functools import cached_property
from typing import Literal

from smtstab.language import sorts
from smtstab.language.core.commands import Command
from smtstab.language.core.expressions import ChannelRef, Expr, Loop, LoopBinder, Type
from smtstab.language.errors import Source
from smtstab.language.tree import Located, Named, Node

type Daemon = Literal["central", "locally_central", "distributed", "synchronous"]
type Fairness = Literal["none", "weak", "strong"]
type Per = Literal["process", "component", "action"]
"""The part of a process that a fair daemon must be fair to."""


class Definition(Named):
    parameters: tuple[str, ...]
    body: Expr


class BoundInput(Definition):
    """An input of a component, which a `with` has bound. A value outside `type` is an error."""

    type: Type
    is_input = True

    @property
    def always_fits(self) -> bool:
        return self.type.kind == "bool" and self.body.sort == sorts.BOOLEAN


class Variable(Named):
    """A `var` or an `input`. With `link` there is one for each value of that loop."""

    type: Type
    is_input: bool
    link: Loop | None


class Receive(Located):
    channel: ChannelRef
    variable: str


class Action(Named, LoopBinder):
    loops: tuple[Loop, ...]
    receive: Receive | None
    guard: Expr
    commands: tuple[Command, ...]
    environment: bool


class Placement(Expr):
    """The processes that are in every set of `inside` and in no set of `outside`.

    It is the `where` of a composite's block if the components have different `at` sets.
    """

    inside: tuple[Expr, ...]
    outside: tuple[Expr, ...]


class Block(Named):
    """A `process` declaration. `where` is None for the block of every other process."""

    where: Expr | None
    variables: tuple[Variable, ...]
    definitions: tuple[Definition, ...]
    actions: tuple[Action, ...]

    @property
    def members(self) -> tuple[Variable | Definition, ...]:
        return (*self.variables, *self.definitions)

    def member(self, name: str) -> Variable | Definition | None:
        return self._by_name.get(name)

    @cached_property
    def _by_name(self) -> dict[str, Variable | Definition]:
        return {member.name: member for member in self.members}


class Channel(Named, LoopBinder):
    """One channel, or with `loops` a family of them."""

    loops: tuple[Loop, ...]
    type: Type
    sender: Expr
    receiver: Expr
    capacity: Expr | None


class External(Named):
    type: Type | None
    is_input: bool
    where: Expr | None


class Clause(Named, LoopBinder):
    kind: Literal["always", "step", "eventually"]
    loops: tuple[Loop, ...]
    body: Expr
    after: Expr | None = None
    within: Expr | None = None


class Sequences(Located):
    kind: Literal["finite", "infinite"]


class Spec(Named):
    externals: tuple[External, ...]
    clauses: tuple[Clause, ...]
    sequences: Sequences | None


class Param(Named):
    value: Expr


class UseArgument(Param):
    """A param of a component whose `value` is given by the `use`."""


class Require(Located):
    condition: Expr


class Option(Named):
    """A `name=value` argument of a claim."""

    value: Expr


class Claim(Named):
    """A claim as written. `text` is that without its label and its condition.

    Its kind decides which arguments are expressions and which are words, such as a spec's name.
    So they are resolved when the claim is planned, and a faulty claim spoils no other.
    """

    negated: bool
    kind: str
    arguments: tuple[Expr, ...]
    options: tuple[Option, ...]
    condition: Expr | None
    text: str
    condition_text: str = ""


class LemmaClaim(Claim, LoopBinder):
    """A claim that proofs may use once it is proved. It speaks of every value of its `loops`."""

    loops: tuple[Loop, ...] = ()
    loops_text: str = ""


class TopologyTerm(Named, LoopBinder):
    """A topology as written, such as `ring(N)`. `arguments` is None if it has another form.

    With `loops` it is a comprehension, and has its one argument at each of their values.
    """

    arguments: tuple[Expr, ...] | None
    loops: tuple[Loop, ...] = ()


class Use(Named):
    """A component. `model` is the name of a bundled model, or a path."""

    model: str
    is_bundled: bool
    arguments: tuple[Option, ...]
    bindings: tuple[Option, ...]


class Priority(Located):
    higher: str
    lower: str


def get_component_name(name: str) -> str:
    """Return the outermost component of `name`: `a` for `a.b.x`, and "" for the model's own."""
    return name.partition(".")[0] if "." in name else ""


class Program(Node):
    """A whole file. Where `ids` is None, they are the indices. Linking empties `uses`.

    It also empties `lemmas`, so that no lemma can influence the meaning of the program.
    """

    source: Source
    title: str | None
    params: tuple[Param, ...]
    requires: tuple[Require, ...]
    topology: TopologyTerm | None
    ids: Expr | Literal["any"] | None
    daemon: Daemon
    fairness: Fairness
    channels: tuple[Channel, ...]
    blocks: tuple[Block, ...]
    definitions: tuple[Definition, ...]
    specs: tuple[Spec, ...]
    claims: tuple[Claim, ...]
    per: Per = "process"
    uses: tuple[Use, ...] = ()
    priorities: tuple[Priority, ...] = ()
    weights: Definition | None = None
    """The weight of the edge between two processes, the lesser first, if the network has none."""
    any_ports: bool = False
    lemmas: tuple[LemmaClaim, ...] = ()
    declared_settings: frozenset[str] = frozenset()
    """The keywords, such as `daemon`, that the file declares. Linking empties the set."""
