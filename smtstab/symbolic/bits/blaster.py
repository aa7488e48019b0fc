"""Bit-blasting: terms as words of a circuit.

Each word is as wide as its term's bounds, so nothing wraps. A term that has a table is blasted as
that table, and a wide one as the simplest that `Algebra` finds.
"""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.symbolic.algebra import Algebra
from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.circuit import FALSE, BitName, Circuit, Lit, constant_literal, neg
from smtstab.symbolic.bits.words import Word
from smtstab.symbolic.terms import Term

_MAX_COUNTER = 16


class Blaster:
    """`bits[k]` are the variables of slot k. A Boolean term is a word of one literal."""

    def __init__(self, circuit: Circuit, bits: Sequence[Sequence[Lit]], algebra: Algebra) -> None:
        self.circuit = circuit
        self.bits = bits
        self.algebra = algebra
        self._updates: Mapping[Lit, Lit] = {}
        # By `Term.primed`, since only the primed words differ from one transition to another.
        self._words: tuple[dict[Hashable, Word], dict[Hashable, Word]] = ({}, {})

    def after(self, updates: Mapping[Lit, Lit]) -> Blaster:
        """A blaster in whose next state each variable of `updates` has that value."""
        other = Blaster(self.circuit, self.bits, self.algebra)
        other._updates, other._words = updates, (self._words[0], {})
        return other

    def literal(self, term: Term) -> Lit:
        return self.word(term)[0]

    def code(self, term: Term, bits: int) -> list[Lit]:
        """The low bits of a number that is not negative."""
        return words.resized(self.word(term), bits + 1)[:bits]

    def word(self, term: Term) -> Word:
        """Raises `UnsupportedFragmentError` if the term depends on a number without bounds."""
        known, stack = self._words, [term]
        while stack:
            top = stack[-1]
            if top in (own := known[top.primed]):
                stack.pop()
                continue
            if top.wide and not top.is_bounded:
                raise UnsupportedFragmentError("a number without bounds cannot be turned into bits")
            other = self._stand_in(top)
            key = self.algebra.signature(top) if top.wide and other is top else top
            if (word := own.get(key)) is None:
                needed = self._operands(top) if other is top else (other,)
                if missing := [arg for arg in needed if arg not in known[arg.primed]]:
                    stack += reversed(missing)
                    continue
                operands = [known[arg.primed][arg] for arg in needed]
                word = self._apply(top, operands) if other is top else operands[0]
            own[top] = own[key] = word if top.is_bool else words.fitted(word, top.low, top.high)
        return known[term.primed][term]

    def _stand_in(self, term: Term) -> Term:
        """An equal term that makes a better circuit, or else the same one."""
        if table := term.table:
            return table.args[0] if _is_identity(table) else table
        if term.op == "eq":
            a, b = (arg.table for arg in term.args)
            is_alike = a and b and a.data == b.data and len(set(a.data)) == len(a.data)
            if a and b and is_alike and not _is_identity(a):
                return self.algebra.terms.eq(a.args[0], b.args[0])
        return self.algebra.simplified(term) if term.wide else term

    def _operands(self, term: Term) -> Sequence[Term]:
        if term.op in ("div", "mod"):
            t, (a, b) = self.algebra.terms, term.args
            return a, t.ite(t.lt(b, t.const(1)), t.const(1), b)
        return _counted(term) or term.args

    def _apply(self, term: Term, operands: list[Word]) -> Word:
        c = self.circuit
        if term.op == "not":
            return [neg(operands[0][0])]
        if term.op in ("and", "or"):
            return [(c.and_ if term.op == "and" else c.or_)(*[word[0] for word in operands])]
        bits = words.width(term.low, term.high)
        match term.op:
            case "const":
                return [constant_literal(term.data)] if term.is_bool else words.constant(term.data)
            case "slot":
                own = self.bits[term.data[0]]
                return [*(self._updates.get(x, x) if term.primed else x for x in own), FALSE]
            case "variable" if term.is_bool:
                return [c.variable(*term.data)]
            case "variable":
                (name, process), count = term.data, term.high.bit_length()
                assert (term.low, term.high) == (0, (1 << count) - 1), "its bits spell other values"
                return [*(c.variable(BitName(name, k), process) for k in range(count)), FALSE]
            case "narrow" | "note":
                return operands[0]
            case "lookup":
                columns = (
                    [constant_literal((x >> k) & 1) for x in term.data]
                    for k in range(bits - term.is_bool)
                )
                return [words.lookup(c, operands[0], column) for column in columns]
            case "distinct":
                return [neg(c.or_(*(words.equal(c, a, b) for a, b in combinations(operands, 2))))]
            case "eq" | "lt" if _counted(term):
                return self._count(term, operands)
            case "eq" | "lt":
                return [(words.equal if term.op == "eq" else words.less)(c, *operands)]
            case "ite":
                return words.choose(c, operands[0][0], operands[1], operands[2])
            case "switch":
                tests = [word[0] for word in operands[1::2]]
                return words.switch(c, operands[0], list(zip(tests, operands[2::2], strict=True)))
            case "add":
                return self._sum(term.args, operands)[0]
            case "mul":
                return words.multiply(c, operands[0], operands[1], bits)
        return words.divide(c, *operands)[term.op == "mod"]

    def _sum(self, parts: Sequence[Term], operands: Sequence[Word]) -> tuple[Word, int, int]:
        if len(parts) == 1:
            return operands[0], parts[0].low, parts[0].high
        half = len(parts) // 2
        a, b = self._sum(parts[:half], operands[:half]), self._sum(parts[half:], operands[half:])
        low, high = a[1] + b[1], a[2] + b[2]
        total = words.add(self.circuit, a[0], b[0], words.width(low, high))
        return words.fitted(total, low, high), low, high

    def _count(self, term: Term, operands: Sequence[Word]) -> Word:
        """A sum against a small constant needs only a counter that stops there."""
        c, (left, right) = self.circuit, term.args
        bound = (left if left.op == "const" else right).data
        ones = [
            words.less(c, words.constant(k), word)
            for part, word in zip(_counted(term), operands, strict=True)
            for k in range(part.high)
        ]
        # From the last process to the first, so that a BDD of it grows at the top, which is cheap.
        reached, passed = c.at_least(reversed(ones), bound + 1)[-2:]
        if term.op == "eq":
            return [c.and_(reached, neg(passed))]
        return [passed if left.op == "const" else neg(reached)]


def _is_identity(table: Term) -> bool:
    return not table.is_bool and table.data == tuple(range(len(table.data)))


def _counted(term: Term) -> tuple[Term, ...]:
    """The summands, if the term compares a sum of small natural numbers with a small one."""
    if term.op in ("eq", "lt"):
        for total, bound in (term.args, term.args[::-1]):
            while total.op == "note":
                total = total.args[0]
            if total.op == "add" and bound.op == "const" and 0 <= bound.data <= _MAX_COUNTER:
                small = all(part.low >= 0 and part.high <= 4 for part in total.args)
                return total.args if small else ()
    return ()
