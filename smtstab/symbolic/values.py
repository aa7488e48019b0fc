"""Values of the language as terms, and their codes in a domain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from smtstab.language.errors import ModelError, Position
from smtstab.model.instance import Domain, Unbounded, ValueSort, classify_value
from smtstab.symbolic.terms import Term, Terms

KNOWN_SET = "a set must be known before the run, but this one depends on the state"


@dataclass(frozen=True, slots=True)
class Symbolic:
    """`none` where that term is true, else `term`. `sort` is None if it is always `none`."""

    sort: ValueSort | None
    term: Term
    none: Term


type Entry = tuple[Term, Any]
"""When an item of a collection is there, and its value."""


@dataclass(frozen=True, slots=True)
class Collection:
    """A set, or a list whose length or presence depends on the state.

    The items of a set are distinct constants, in order. Those of a list have no gaps.
    """

    is_set: bool
    entries: tuple[Entry, ...]
    none: Term


class Decoded(NamedTuple):
    """A note on a term: it is the value that `code` stands for, or the test that this is `none`."""

    part: Literal["value", "none"]
    domain: Domain
    code: Term


class Encoded(NamedTuple):
    """A note on a term: it is the code of `value`."""

    domain: Domain
    value: Symbolic


class PlainValues:
    """The plain values. A symbol stands as its global number."""

    def __init__(self, symbols: dict[str, int]) -> None:
        self.terms = Terms()
        self.symbols = symbols
        self.none = Symbolic(None, self.terms.false, self.terms.true)
        self._constants: dict[Any, Symbolic] = {}
        self._decoded: dict[tuple[Domain, Term], Symbolic] = {}

    def boolean(self, term: Term) -> Symbolic:
        return Symbolic("boolean", term, self.terms.false)

    def integer(self, term: Term) -> Symbolic:
        return Symbolic("integer", term, self.terms.false)

    def lift(self, value: Any) -> Any:
        """A concrete value or set."""
        if value is None or isinstance(value, range):
            return self.none if value is None else value
        if isinstance(value, tuple):
            return tuple(map(self.lift, value))
        if (key := (type(value), value)) not in self._constants:
            term = self.terms.const(self._raw(value), classify_value(value))
            self._constants[key] = Symbolic(classify_value(value), term, self.terms.false)
        return self._constants[key]

    def equal(self, a: Any, b: Any, at: Position) -> Term:
        t = self.terms
        if a.sort is None or b.sort is None:
            return t.and_(a.none, b.none)
        if a.sort != b.sort:
            raise ModelError(f"cannot compare {a.sort} and {b.sort} values", at)
        same = t.eq(a.term, b.term)
        if a.none is b.none is t.false:
            return same
        return t.or_(t.and_(a.none, b.none), t.and_(t.not_(a.none), t.not_(b.none), same))

    def choose(self, condition: Term, a: Any, b: Any, at: Position) -> Any:
        t = self.terms
        if a == b:
            return a
        if a.sort and b.sort and a.sort != b.sort:
            raise ModelError(f"this mixes {a.sort} and {b.sort} values", at)
        term = t.ite(condition, (a if a.sort else b).term, (b if b.sort else a).term)
        return Symbolic(a.sort or b.sort, term, t.ite(condition, a.none, b.none))

    def select(self, cases: Sequence[tuple[Term, Any]], at: Position) -> Any:
        """The value whose condition holds. If none does, any of them."""
        result = cases[-1][1] if cases else self.none
        for condition, value in reversed(cases[:-1]):
            result = self.choose(condition, value, result, at)
        return result

    def decode(self, domain: Domain, code: Term) -> Symbolic:
        """The value that has this code."""
        if (value := self._decoded.get((domain, code))) is None:
            value = self._decoded[domain, code] = self._decode(domain, code)
        return value

    def _decode(self, domain: Domain, code: Term) -> Symbolic:
        t, proper = self.terms, domain.proper
        if isinstance(domain, Unbounded):
            return self._decode_unbounded(domain, code)
        if not proper:
            return self.none
        none = t.eq(code, t.const(len(proper))) if domain.optional else t.false
        if isinstance(proper, range):
            term = t.add(t.narrow(code, len(proper)), t.const(proper.start))
        else:
            term = t.lookup(code, [self._raw(value) for value in (*proper, proper[0])], domain.sort)
        term = t.note(term, Decoded("value", domain, code))
        return Symbolic(domain.sort, term, t.note(none, Decoded("none", domain, code)))

    def _decode_unbounded(self, domain: Unbounded, code: Term) -> Symbolic:
        t, zero = self.terms, self.terms.const(0)
        none = t.eq(code, t.const(-1)) if domain.optional else t.false
        term = code if domain.signed else t.narrow(code, math.inf)
        if domain.signed and domain.optional:
            term = t.add(code, t.indicator(t.lt(code, zero)))
        term = t.note(term, Decoded("value", domain, code))
        return Symbolic("integer", term, t.note(none, Decoded("none", domain, code)))

    def _encode_unbounded(self, domain: Unbounded, number: Term) -> tuple[Term, Term]:
        t = self.terms
        negative = t.lt(number, t.const(0))
        if not domain.signed:
            return t.narrow(number, math.inf), t.not_(negative)
        return t.sub(number, t.indicator(negative)) if domain.optional else number, t.true

    def encode(self, domain: Domain, value: Any, name: str, at: Position) -> tuple[Term, Term]:
        """The code of a value, and the condition that it is in the domain."""
        t, proper = self.terms, domain.proper
        if not isinstance(value, Symbolic) or value.sort not in (None, domain.sort):
            raise ModelError(f"`{name}` has the type {domain}, but this is {describe(value)}", at)
        if value.sort and isinstance(domain, Unbounded):
            code, fits = self._encode_unbounded(domain, value.term)
        elif value.sort is None or not proper:
            code, fits = t.const(0), t.false
        elif isinstance(proper, range):
            code = t.add(value.term, t.const(-proper.start))
            fits = t.and_(t.lt(t.const(-1), code), t.lt(code, t.const(len(proper))))
            code = t.narrow(code, len(proper))
        else:
            tests = [t.eq(value.term, self.lift(member).term) for member in proper]
            code, fits = t.const(0), t.or_(*tests)
            for k, test in enumerate(tests[1:], 1):
                code = t.ite(test, t.const(k), code)
        if domain.optional:
            code = t.ite(value.none, t.const(domain.code(None)), code)
        code = t.note(code, Encoded(domain, value))
        return code, t.ite(value.none, t.const(domain.optional), fits)

    def _raw(self, value: bool | int | str) -> bool | int:
        return self.symbols[value] if isinstance(value, str) else value


def describe(value: Any) -> str:
    if not isinstance(value, Symbolic):
        return "a set" if isinstance(value, Collection) and value.is_set else "a list"
    return {"boolean": "a boolean", "integer": "an integer", "symbol": "a symbol", None: "none"}[
        value.sort
    ]
