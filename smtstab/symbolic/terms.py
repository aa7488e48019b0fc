"""Word-level terms: Boolean and integer expressions over the slots of a state.

Terms are hash-consed, so equal ones are one object. A term keeps the form in which it was
written, and knows bounds on its value. One that is a function of a single small slot also knows
its table, through which constants fold and an index gets its exact set of values.

Three operations are partial: `narrow` outside its range, and `div` and `mod` by a number below 1.
There the value is arbitrary, and whoever builds such a term sees to it that nothing reads it.
"""

import math
import operator
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

from smtstab.language.limits import enforce_integer_size
from smtstab.model.instance import ValueSort

type Op = Literal[
    "const", "slot", "variable", "note", "narrow", "lookup", "not", "and", "or", "eq", "lt",
    "distinct", "add", "mul", "div", "mod", "ite", "switch", "hole",
]  # fmt: skip
type Bound = Any
"""An integer, or `math.inf` or `-math.inf` where there is no bound."""

_MAX_TABLE_SIZE = 64
_WIDE = 512  # from this many values on, arithmetic is hard for SAT solvers and BDDs


class FreeVariable(NamedTuple):
    """An unknown other than a slot, such as a choice of the daemon, and its process."""

    name: str
    process: int


class Term:
    """One node. `low..high` bounds its value, and `data` depends on `op`:

    | op         | data                                               |
    | ---------- | -------------------------------------------------- |
    | `const`    | the value, which for a symbol is its number        |
    | `slot`     | the slot's index, and whether in the next state    |
    | `variable` | a `FreeVariable`                                       |
    | `note`     | what its one argument means in the model's terms   |
    | `narrow`   | the size of the range                              |
    | `lookup`   | the values                                         |
    | `hole`     | a `holes.Reading`                                  |

    `table`, if known, is the same function as a `lookup` in one slot. A term is `primed` if it
    reads the next state, and `wide` if it has arithmetic that is hard, or impossible, as bits.
    """

    __slots__ = ("args", "data", "high", "low", "op", "primed", "sort", "table", "wide")

    def __init__(
        self, op: Op, args: tuple[Term, ...], data: Any, sort: ValueSort, low: Bound, high: Bound
    ) -> None:
        self.op, self.args, self.data, self.sort = op, args, data, sort
        self.low, self.high = low, high
        self.table: Term | None = None
        self.primed: bool = op == "slot" and data[1]
        self.wide: bool = type(low) is float or type(high) is float
        for arg in args:
            self.primed |= arg.primed
            self.wide |= arg.wide

    @property
    def is_bool(self) -> bool:
        return self.sort == "boolean"

    @property
    def is_bounded(self) -> bool:
        return bool(self.low != -math.inf and self.high != math.inf)


class Terms:
    """Builds terms. `work` grows with the time spent, in units of about one node of syntax."""

    def __init__(self) -> None:
        self.work = 0
        self.holes: dict[Term, None] = {}  # every `hole` term, in the order of making
        self._shared: dict[Any, Term] = {}
        self.true, self.false = self.const(True), self.const(False)

    # Leaves

    def const(self, value: bool | int, sort: ValueSort = "integer") -> Term:
        if type(value) is bool:
            return self._node("const", (), value, "boolean", 0, 1)
        enforce_integer_size(value)
        return self._node("const", (), value, sort, value, value)

    def slot(self, index: int, size: Bound, primed: bool, low: Bound = 0) -> Term:
        if size == 1:
            return self.const(0)
        return self._as_base(self._node("slot", (), (index, primed), "integer", low, size - 1))

    def variable(
        self, name: str, process: int, sort: ValueSort = "boolean", low: Bound = 0, high: Bound = 1
    ) -> Term:
        return self._node("variable", (), FreeVariable(name, process), sort, low, high)

    # Logic

    def not_(self, a: Term) -> Term:
        if a.op == "not":
            return a.args[0]
        if a.table or a.op == "const":
            return self._apply("not", operator.not_, (a,))
        return self._node("not", (a,), None, "boolean", 0, 1)

    def and_(self, *operands: Term) -> Term:
        return self._junction("and", operands, self.true, self.false)

    def or_(self, *operands: Term) -> Term:
        return self._junction("or", operands, self.false, self.true)

    def implies(self, a: Term, b: Term) -> Term:
        return self.or_(self.not_(a), b)

    def at_most_one(self, operands: Iterable[Term]) -> list[Term]:
        """As a conjunction, in the sequential encoding."""
        seen, parts = self.false, []
        for term in operands:
            parts.append(self.not_(self.and_(seen, term)))
            seen = self.or_(seen, term)
        return [part for part in parts if part is not self.true]

    def eq(self, a: Term, b: Term) -> Term:
        if a is b or a.high < b.low or b.high < a.low:
            return self.const(a is b)
        return self._apply("eq", operator.eq, (a, b))

    def lt(self, a: Term, b: Term) -> Term:
        if a is b or a.high < b.low or a.low >= b.high:
            return self.const(a.high < b.low)
        return self._apply("lt", operator.lt, (a, b))

    def distinct(self, *operands: Term) -> Term:
        if len(operands) < 2:
            return self.true
        return self._apply("distinct", lambda *values: len({*values}) == len(values), operands)

    # Arithmetic

    def add(self, *operands: Term) -> Term:
        offset = sum(term.data for term in operands if term.op == "const")
        parts = [term for term in operands if term.op != "const"]
        if offset or not parts:
            parts.append(self.const(offset))
        if len(parts) == 1:
            return parts[0]
        bounds = _sum([term.low for term in parts]), _sum([term.high for term in parts])
        return self._apply("add", lambda *values: sum(values), tuple(parts), bounds)

    def sub(self, a: Term, b: Term) -> Term:
        return self.add(a, self.mul(b, self.const(-1)))

    def mul(self, a: Term, b: Term) -> Term:
        corners = [_product(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
        return self._apply("mul", operator.mul, (a, b), (min(corners), max(corners)))

    def div(self, a: Term, b: Term) -> Term:
        """Rounds down."""
        b = self.const(1) if b.high <= 1 else b
        corners = [_quotient(x, max(y, 1)) for x in (a.low, a.high) for y in (b.low, b.high)]
        return self._apply("div", lambda x, y: x // max(y, 1), (a, b), (min(corners), max(corners)))

    def mod(self, a: Term, b: Term) -> Term:
        if a.low >= 0 and a.high < b.low:
            return a
        return self._apply("mod", lambda x, y: x % max(y, 1), (a, b), (0, max(b.high, 1) - 1))

    def narrow(self, term: Term, size: Bound) -> Term:
        """`term`, for a reader who uses it only where it lies in `0..size-1`."""
        if term.low >= 0 and term.high <= size - 1:
            return term
        result = self._apply(
            "narrow", lambda x: x if 0 <= x < size else 0, (term,), (0, size - 1), size
        )
        return self._as_base(result) if result.op == "narrow" else result

    # Choice

    def ite(self, condition: Term, a: Term, b: Term) -> Term:
        if condition.op == "const" or a is b:
            return b if condition is self.false else a
        bounds = min(a.low, b.low), max(a.high, b.high)
        term = self._apply(
            "ite", lambda c, x, y: x if c else y, (condition, a, b), bounds, sort=a.sort
        )
        if a.table and a.table is b.table:
            term.table = a.table
        return term

    def indicator(self, condition: Term) -> Term:
        return self.ite(condition, self.const(1), self.const(0))

    def switch(self, default: Term, cases: Iterable[tuple[Term, Term]]) -> Term:
        """The value whose condition holds, or else `default`. At most one condition may hold."""
        args = [default]
        for condition, value in cases:
            if condition is self.true:
                return value
            if condition is not self.false and value is not default:
                args += [condition, value]
        if len(args) == 1:
            return default
        low, high = min(x.low for x in args[::2]), max(x.high for x in args[::2])
        return self._node("switch", tuple(args), None, default.sort, low, high)

    def lookup(self, index: Term, values: Sequence[Any], sort: ValueSort = "integer") -> Term:
        """`values[index]`, where the index is known to be in range."""
        values = tuple(values[: index.high + 1])
        sort = "boolean" if type(values[0]) is bool else sort
        bounds = min(values), max(values)
        term = self._apply("lookup", values.__getitem__, (index,), bounds, values, sort)
        if term.op == "lookup" and not term.table:
            term.table = self._table(index, values)
        return term

    def hole(self, reading: Any, arguments: Sequence[Term], size: int) -> Term:
        """The unknown code, in `0..size-1`, that a hole has at these arguments."""
        term = self._node("hole", tuple(arguments), reading, "integer", 0, size - 1)
        self.holes[term] = None
        return term

    def note(self, term: Term, meaning: Any) -> Term:
        """`term` itself, with a remark for those who print it."""
        if term.op == "const":
            return term
        noted = self._node("note", (term,), meaning, term.sort, term.low, term.high, cost=0)
        noted.table = term.table
        return noted

    def rebuild(self, term: Term, args: Sequence[Term]) -> Term:
        """The same operation on other arguments. A note is dropped."""
        match term.op:
            case "const":
                return self.const(term.data, term.sort)
            case "slot" | "variable":
                return term
            case "note":
                return args[0]
            case "narrow":
                return self.narrow(args[0], term.data)
            case "lookup":
                return self.lookup(self.narrow(args[0], len(term.data)), term.data, term.sort)
            case "hole":
                return self.hole(term.data, args, term.high + 1)
            case "switch":
                return self.switch(args[0], zip(args[1::2], args[2::2], strict=True))
        method = f"{term.op}_" if term.op in ("not", "and", "or") else term.op
        rebuilt: Term = getattr(self, method)(*args)
        return rebuilt

    def _junction(self, op: Op, operands: Iterable[Term], unit: Term, zero: Term) -> Term:
        """Operands that are functions of the same slot are grouped, and so have one table."""
        combine = operator.and_ if op == "and" else operator.or_
        parts: dict[Term, Term] = {}
        for term in operands:
            if term is unit:
                continue
            key = term.table.args[0] if term.table else term
            if key in parts and parts[key] is not term:
                term = self._apply(op, combine, (parts[key], term))
            if term is zero:
                return zero
            parts[key] = term
        if len(parts) < 2:
            return next(iter(parts.values()), unit)
        return self._node(op, tuple(parts.values()), None, "boolean", 0, 1)

    def _apply(
        self,
        op: Op,
        function: Callable[..., Any],
        args: tuple[Term, ...],
        bounds: tuple[Bound, Bound] | None = None,
        data: Any = None,
        sort: ValueSort = "integer",
    ) -> Term:
        """The operation, which computes `function`. It is Boolean if it has no bounds."""
        sort = sort if bounds else "boolean"
        if term := self._shared.get((op, args, data, sort)):
            return term
        table = self._tabulate(function, args)
        if table and table.op == "const":
            return self.const(table.data, sort)
        low, high = (table.low, table.high) if table else bounds or (0, 1)
        if low == high:
            return self.const(low, sort)
        low, high = (0, 1) if sort == "boolean" else (low, high)
        term = self._node(op, args, data, sort, low, high, cost=0 if table else 2)
        term.table = table
        term.wide |= not table and _is_hard(term)
        return term

    def _tabulate(self, function: Callable[..., Any], args: Sequence[Term]) -> Term | None:
        """The function as a constant or a table, if its arguments allow that."""
        base = None
        for term in args:
            if term.op != "const":
                if not term.table or base not in (None, term.table.args[0]):
                    return None
                base = term.table.args[0]
        if base is None:
            return self.const(function(*(term.data for term in args)))
        size = base.high + 1
        self.work += 2 + size // 16
        columns = [term.table.data if term.table else [term.data] * size for term in args]
        return self._table(base, tuple(map(function, *columns, strict=False)))

    def _table(self, base: Term, values: tuple[Any, ...]) -> Term:
        if (low := min(values)) == (high := max(values)):
            return self.const(low)
        sort: ValueSort = "boolean" if type(low) is bool else "integer"
        table = self._node("lookup", (base,), values, sort, int(low), int(high))
        table.table = table
        return table

    def _as_base(self, term: Term) -> Term:
        if not term.table and term.high < _MAX_TABLE_SIZE:
            term.table = self._table(term, tuple(range(term.high + 1)))
        return term

    def _node(
        self,
        op: Op,
        args: tuple[Term, ...],
        data: Any,
        sort: ValueSort,
        *bounds: Bound,
        cost: int = 2,
    ) -> Term:
        if (term := self._shared.get(key := (op, args, data, sort))) is None:
            term = self._shared[key] = Term(op, args, data, sort, *bounds)
            self.work += cost
        return term


class Substitution:
    """Replaces each slot and variable by its `image`, and simplifies what results."""

    def __init__(self, terms: Terms, image: Callable[[Term], Term]) -> None:
        self._terms, self._image = terms, image
        self._known: dict[Term, Term] = {}

    def __call__(self, term: Term) -> Term:
        known = self._known
        for part in cone([term], known):
            is_leaf = part.op in ("slot", "variable")
            args = [known[arg] for arg in part.args]
            known[part] = self._image(part) if is_leaf else self._terms.rebuild(part, args)
        return known[term]


def cone(roots: Iterable[Term], known: Container[Term] = ()) -> Iterator[Term]:
    """Each subterm once, after its arguments, down to the `known` ones."""
    seen: set[Term] = set()
    stack = [(term, False) for term in reversed(list(roots))]
    while stack:
        term, is_ready = stack.pop()
        if is_ready:
            yield term
        elif term not in seen and term not in known:
            seen.add(term)
            stack.append((term, True))
            stack += [(arg, False) for arg in reversed(term.args)]


def possible(term: Term, among: Collection[int]) -> list[int]:
    """Those of `among` that the integer term may equal, judged from its form."""
    values: set[int] = set()
    stack, seen = [term], {term}
    while stack:
        top = stack.pop()
        if top.table:
            values.update(top.table.data)
        elif top.op in ("ite", "note"):
            arms = top.args[top.op == "ite" :]
            stack += [arm for arm in arms if arm not in seen]
            seen.update(arms)
        elif top.is_bounded and top.high - top.low < len(among):
            values.update(range(top.low, top.high + 1))
        else:
            values.update(value for value in among if top.low <= value <= top.high)
    return sorted(value for value in values if value in among)


def has_unknown_factor(term: Term) -> bool:
    """Whether the operation is a product of two unknowns, or a division by one."""
    factors = {"mul": term.args, "div": term.args[1:], "mod": term.args[1:]}.get(term.op)
    return factors is not None and all(factor.op != "const" for factor in factors)


def is_decidable(roots: Iterable[Term]) -> bool:
    """False if such an operation has an operand without bounds. A solver may then never stop."""
    hard = filter(has_unknown_factor, cone(roots))
    return all(arg.is_bounded for term in hard for arg in term.args)


def _is_hard(term: Term) -> bool:
    """Whether the operation itself is a wide product or quotient, or a sum of wide numbers."""
    if term.op not in ("add", "mul", "div", "mod") or not term.is_bounded:
        return False
    wide = [x for x in (term, *term.args) if not x.is_bounded or x.high - x.low >= _WIDE]
    if term.op == "add":
        return len(wide) > 2
    return bool(wide) and not (term.args[1].op == "const" and abs(term.args[1].data) == 1)


# Arithmetic on bounds. A long integer must not meet a float, which it would overflow.


def _sum(bounds: list[Bound]) -> Bound:
    return next((x for x in bounds if type(x) is float), None) or sum(bounds)


def _product(x: Bound, y: Bound) -> Bound:
    if x == 0 or y == 0:
        return 0
    if float in (type(x), type(y)):
        return math.inf if (x > 0) == (y > 0) else -math.inf
    return x * y


def _quotient(x: Bound, y: Bound) -> Bound:
    """For a positive y."""
    if type(x) is float:
        return x
    return -(x < 0) if type(y) is float else x // y
