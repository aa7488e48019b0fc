"""The first-order representation of values and sets, and the scope in which they are read."""

from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder.graphs import GraphSignature
from smtstab.firstorder.terms import GraphTerm, Sort
from smtstab.language import core
from smtstab.language.errors import Position

type Kind = Literal["boolean", "integer", "symbol", "process", "nothing"]
SORTS: dict[Kind, Sort] = {
    "boolean": "Bool", "integer": "Int", "symbol": "Symbol", "process": "Node", "nothing": "Node",
}  # fmt: skip
BEYOND_NEIGHBORS = 2


class Value(NamedTuple):
    """`term` has a meaning unless `none` is true. A process is at most `hops` from the actor."""

    kind: Kind
    term: GraphTerm
    none: GraphTerm = t.FALSE
    hops: int = BEYOND_NEIGHBORS


NOTHING = Value("nothing", t.NONE, t.TRUE, 0)


class Listed(NamedTuple):
    """A set with a fixed number of members."""

    items: tuple[Value, ...]


class GraphSet(NamedTuple):
    """A set that depends on the graph. A range of integers has its `ends`."""

    kind: Kind
    contains: Callable[[GraphTerm], GraphTerm]
    trigger: Callable[[GraphTerm], GraphTerm]
    hops: int = BEYOND_NEIGHBORS
    ends: tuple[GraphTerm, ...] = ()


type Meaning = Value | Listed | GraphSet


class ProcessVariable(NamedTuple):
    """A variable of the processes. `key` is the kind of its links, if it has one for each."""

    name: str
    kind: Kind
    optional: bool
    key: Kind | None


type State = Callable[[ProcessVariable, GraphTerm, tuple[GraphTerm, ...]], Value]
"""The value of a variable at a process and a key."""


class ErrorCondition(NamedTuple):
    """A model error, which happens only if some values of its free variables meet `condition`."""

    condition: GraphTerm
    what: str
    at: Position


class ReadingScope(NamedTuple):
    """Where an expression is read. Constants have no state.

    `path` is known to be true there. Model errors are added to `hazards`, if it is a list. While
    `acting`, only the actor and its neighbors may be read. `open` are the defs being expanded.
    """

    now: State | None = None
    following: State | None = None
    me: Value | None = None
    block: core.Block | None = None
    bound: Mapping[str, Meaning] = {}
    path: GraphTerm = t.TRUE
    hazards: list[ErrorCondition] | None = None
    acting: bool = False
    open: tuple[core.Node, ...] = ()

    def bind_name(self, name: str, value: Meaning) -> ReadingScope:
        return self._replace(bound={**self.bound, name: value})

    def assume_condition(self, condition: GraphTerm) -> ReadingScope:
        if self.hazards is None:
            return self
        return self._replace(path=t.and_(self.path, condition))

    def primed(self) -> ReadingScope:
        return self._replace(now=self.following, following=None)

    def fail(self, condition: GraphTerm, what: str, at: Position) -> None:
        """Record the model error `what`, which occurs if `condition` holds on this path."""
        if self.hazards is not None and (whole := t.and_(self.path, condition)) != t.FALSE:
            self.hazards.append(ErrorCondition(whole, what, at))


def boolean(term: GraphTerm) -> Value:
    return Value("boolean", term)


def integer(term: GraphTerm) -> Value:
    return Value("integer", term)


def process(term: GraphTerm, hops: int = BEYOND_NEIGHBORS) -> Value:
    return Value("process", term, t.FALSE, hops)


def convert_value(graph: GraphSignature, value: Value, kind: Kind, at: Position) -> Value:
    """Return `value` as `kind`. A process is its index, and an invalid index becomes `none`."""
    if value.kind == kind:
        return value
    if value.kind == "nothing":
        default_terms = {
            "boolean": t.FALSE,
            "integer": t.ZERO,
            "symbol": graph.theory.get_symbol(""),
        }
        return Value(kind, default_terms.get(kind, t.NONE), t.TRUE, 0)
    if (value.kind, kind) == ("process", "integer"):
        index = t.ZERO if value.term == graph.first else graph.index(value.term)
        return Value(kind, index, value.none)
    if (value.kind, kind) != ("integer", "process"):
        raise UnsupportedFragmentError(f"a value is {value.kind} here and {kind} elsewhere", at)
    return Value(kind, t.ite(value.none, t.NONE, graph.find_process(value.term)), value.none)


def unify_kinds(graph: GraphSignature, a: Value, b: Value, at: Position) -> tuple[Value, Value]:
    """Return `a` and `b` converted to a common kind."""
    kind = b.kind if a.kind == "nothing" else a.kind
    if {a.kind, b.kind} == {"process", "integer"}:
        kind = "process" if t.ZERO in (a.term, b.term) else "integer"
    return convert_value(graph, a, kind, at), convert_value(graph, b, kind, at)


def select_value(
    graph: GraphSignature, condition: GraphTerm, a: Value, b: Value, at: Position
) -> Value:
    """Return the value that is `a` if `condition` holds, and otherwise `b`."""
    if condition in (t.TRUE, t.FALSE):
        return a if condition == t.TRUE else b
    a, b = unify_kinds(graph, a, b, at)
    term, none = t.ite(condition, a.term, b.term), t.ite(condition, a.none, b.none)
    return Value(a.kind, term, none, max(a.hops, b.hops))


def compare_values(
    graph: GraphSignature,
    a: Value,
    b: Value,
    at: Position,
    equal: Callable[[GraphTerm, GraphTerm], GraphTerm] = t.equal,
) -> GraphTerm:
    """Return the formula that `a` equals `b`, where either may be `none`."""
    a, b = unify_kinds(graph, a, b, at)
    if t.TRUE in (a.none, b.none):
        return t.and_(a.none, b.none)
    if a.kind == "process":
        return t.equal(a.term, b.term)
    present = t.and_(t.not_(a.none), t.not_(b.none), equal(a.term, b.term))
    return t.or_(t.and_(a.none, b.none), present)
