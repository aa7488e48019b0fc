"""The expressions of the typed core that a model can write, and the types of variables."""

from typing import Literal

from smtstab.language import sorts
from smtstab.language.patterns import Pattern
from smtstab.language.tree import Located, Named, Node, children

type Value = bool | int | str | None
"""What an expression yields. A `str` is an enum symbol."""
type Bindings = tuple[tuple[str, Value], ...]
"""The values of some loop variables."""


type NetworkBuiltinName = Literal["first", "last", "processes", "edges", "diameter", "max_degree"]
type ProcessBuiltinName = Literal[
    "left", "right", "neighbors", "degree", "id", "parent", "children", "enabled", "privileges"
]
OF_GUARDS = ("enabled", "privileges")
"""The built-ins whose value follows from the guards."""
type LinkBuiltinName = Literal["weight", "port", "via"]
type AggregateName = Literal["all", "any", "count", "sum", "min", "max"]

EACH = "each process"
"""The local that `Matches` and `Reaches` bind to one process after another. No text can name it."""
DRAWN = "the drawn member"
"""The loop variable that `random(SET)` leaves unnamed."""
COIN_OUTCOME = "the outcome of the coins"
"""The local through which an evaluator of commands gives each `Draw` its side."""


class Expr(Located):
    """An expression. `language.typecheck` infers its `sort`, unless its class has just one."""

    sort = sorts.ANY


class Condition(Expr):
    """An expression that can only be true or false."""

    sort = sorts.BOOLEAN


# References


class Constant(Expr):
    value: Value


class Local(Expr):
    """A loop variable, an argument of a def, or a received message."""

    name: str


class ParamRef(Expr):
    name: str


class Self(Expr):
    """The process whose code this is."""

    sort = sorts.PROCESS


class Owner(Expr):
    """The one process that has `name`, which a bare name outside any process belongs to.

    Within a spec, it is first the one at which that `spec` places its external variable.
    """

    name: str
    spec: str | None
    sort = sorts.PROCESS


class Member(Expr):
    """The variable or def `name` of a process. One block's variable may be another's def.

    `key` is the link of a link variable, and `arguments` are a def's. With `primed`, as in `x'[p]`,
    the next state is read at indices that are taken from the current one.
    """

    name: str
    process: Expr
    key: tuple[Expr, ...] = ()
    arguments: tuple[Expr, ...] = ()
    primed: bool = False


class Call(Expr):
    """A use of a def that belongs to no process."""

    name: str
    arguments: tuple[Expr, ...] = ()


class ChannelRef(Named):
    """One channel: `indices` pick it from its family."""

    indices: tuple[Expr, ...]


class Length(Expr):
    """The number of messages in a channel."""

    channel: ChannelRef
    sort = sorts.INTEGER


class Message(Expr):
    """The message at a position of a channel, or `none`. `primed` is as in `Member`."""

    channel: ChannelRef
    position: Expr
    primed: bool = False


# Built-ins


class NetworkBuiltin(Expr):
    name: NetworkBuiltinName


class ProcessBuiltin(Expr):
    """What every process has without declaring it. `primed` is as in `Member`."""

    name: ProcessBuiltinName
    process: Expr
    primed: bool = False


class LinkBuiltin(Expr):
    """The `weight` or the `port` number of the link from a process to the neighbor `argument`, or
    with `via` the neighbor behind that port.
    """

    name: LinkBuiltinName
    process: Expr
    argument: Expr


class Function(Expr):
    """A built-in function of integers or, for `dist`, of two processes."""

    name: Literal["min", "max", "abs", "dist"]
    arguments: tuple[Expr, ...]


class Matches(Condition):
    """Whether the values of `letter`, with `EACH` at each process in turn, form a word."""

    letter: Expr
    pattern: Pattern


class Reaches(Condition):
    """Whether following `pointer`, an expression in `EACH`, leads from one process to another."""

    pointer: Expr
    source: Expr
    target: Expr


# Operators


class Prime(Expr):
    """The operand's value after the step."""

    operand: Expr


class Not(Condition):
    operand: Expr


class Negate(Expr):
    operand: Expr
    sort = sorts.INTEGER


class Logic(Condition):
    """`and` or `or` of any number of operands, from left to right, up to the first that decides."""

    operator: Literal["and", "or"]
    operands: tuple[Expr, ...]


class Compare(Condition):
    operator: str
    left: Expr
    right: Expr


class Arithmetic(Expr):
    operator: str
    left: Expr
    right: Expr
    sort = sorts.INTEGER


class Power(Expr):
    base: Expr
    exponent: Expr
    sort = sorts.INTEGER


class Conditional(Expr):
    condition: Expr
    then: Expr
    otherwise: Expr


class Range(Expr):
    low: Expr
    high: Expr


class ListOf(Expr):
    """A list or a tuple. As values the two are the same."""

    items: tuple[Expr, ...]


class Loop(Located):
    variable: str
    over: Expr
    condition: Expr | None = None

    @property
    def is_single(self) -> bool:
        """Whether the loop has exactly one value, as the loop that implements a `let` has."""
        return isinstance(self.over, ListOf) and len(self.over.items) == 1


class LoopBinder:
    """The base of every node that has the field `loops`, whose variables its other children see."""

    loops: tuple[Loop, ...]


def get_loops(node: Node) -> tuple[Loop, ...]:
    """Return the `loops` of `node`, or an empty tuple if it has no such field."""
    return node.loops if isinstance(node, LoopBinder) else ()


class Aggregate(Expr, LoopBinder):
    """A quantifier, count, sum or extreme of a comprehension."""

    function: AggregateName
    body: Expr
    loops: tuple[Loop, ...]


class Comprehension(Expr, LoopBinder):
    """The list, or the set, of the values that `body` takes."""

    kind: Literal["list", "set"]
    body: Expr
    loops: tuple[Loop, ...]


class Item(Expr):
    """The item of the list `of` at `position`, from 0. With `width`, it must have that length."""

    of: Expr
    position: Expr
    width: int | None = None


class Slice(Expr):
    """The list of those items whose positions lie from `low` to `high`."""

    of: Expr
    low: Expr
    high: Expr


# Coins


class Draw(Expr):
    """A random value, in a command. `within` are the variables of the command's loops around it."""

    within: tuple[str, ...]


class Random(Draw, LoopBinder):
    """`body` at one of the values of the loops, each as likely as any other."""

    body: Expr
    loops: tuple[Loop, ...]


class Chance(Draw):
    """True with the probability `favourable / total`."""

    favourable: Expr
    total: Expr
    sort = sorts.BOOLEAN


# Types, and holes of a type


class Type(Located):
    """`bool`, `neighbor`, `nat`, `int`, an enum of `symbols`, or a range with `bounds`.

    A tuple, a list of at most `capacity` items, and a set are made of values of their `parts`.
    """

    kind: Literal["bool", "neighbor", "nat", "int", "enum", "range", "tuple", "list", "set"]
    symbols: tuple[str, ...] = ()
    bounds: Range | None = None
    optional: bool = False
    parts: tuple[Type, ...] = ()
    capacity: Expr | None = None


class Hole(Expr):
    """An unknown function from `arguments` to `type`. It is the whole body of a def."""

    type: Type
    arguments: tuple[Expr, ...]


def find_free_locals(node: Node) -> set[str]:
    """Return the locals that `node` reads and does not bind. A draw reads those in its `within`."""
    if isinstance(node, Local):
        return {node.name} - {EACH}
    inner = (child for child in children(node) if not isinstance(child, Loop))
    names = set[str]().union(*map(find_free_locals, inner))
    for loop in reversed(get_loops(node)):
        names |= find_free_locals(loop.condition) if loop.condition else set()
        names = names - {loop.variable} | find_free_locals(loop.over)
    return names.union(node.within) if isinstance(node, Draw) else names
