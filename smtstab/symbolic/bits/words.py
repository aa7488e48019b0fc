"""Arithmetic on words: lists of literals in two's complement, lowest bit first and sign last."""

from collections.abc import Sequence

from smtstab.symbolic.bits.circuit import FALSE, TRUE, Circuit, Lit, constant_literal, neg

type Word = list[Lit]


def width(low: int, high: int) -> int:
    """The bits that hold every number of `low..high`."""
    return 1 + max((~x if x < 0 else x).bit_length() for x in (low, high))


def constant(value: int) -> Word:
    return [constant_literal((value >> k) & 1) for k in range(width(value, value))]


def resized(word: Word, bits: int) -> Word:
    return (word + word[-1:] * (bits - len(word)))[:bits]


def fitted(word: Word, low: int, high: int) -> Word:
    """The word, known to lie in `low..high`, with no more bits than that takes."""
    word = resized(word, width(low, high))
    return [*word[:-1], FALSE] if low >= 0 else word


def choose(c: Circuit, test: Lit, a: Word, b: Word) -> Word:
    return [c.ite(test, x, y) for x, y in _aligned(a, b)]


def switch(c: Circuit, default: Word, cases: Sequence[tuple[Lit, Word]]) -> Word:
    """The word whose test holds, if at most one does. A case costs only the bits it changes."""
    bits = max(len(default), *(len(word) for _, word in cases))
    result = default = resized(default, bits)
    for test, word in cases:
        triples = zip(resized(word, bits), default, result, strict=True)
        result = [
            so_far if new == old else c.ite(test, new, so_far) for new, old, so_far in triples
        ]
    return result


def equal(c: Circuit, a: Word, b: Word) -> Lit:
    return c.and_(*(c.iff(x, y) for x, y in _aligned(a, b)))


def less(c: Circuit, a: Word, b: Word) -> Lit:
    *digits, (sign_a, sign_b) = _aligned(a, b)
    result = FALSE
    for x, y in [*digits, (sign_b, sign_a)]:
        result = c.ite(c.xor(x, y), y, result)
    return result


def add(c: Circuit, a: Word, b: Word, bits: int, carry: Lit = FALSE) -> Word:
    """The sum modulo 2 ** bits."""
    result = []
    for x, y in zip(resized(a, bits), resized(b, bits), strict=True):
        differ = c.xor(x, y)
        result.append(c.xor(differ, carry))
        carry = c.ite(differ, carry, x)
    return result


def multiply(c: Circuit, a: Word, b: Word, bits: int) -> Word:
    if b == constant(-1):
        return add(c, [neg(x) for x in a], [FALSE], bits, TRUE)
    a, result = resized(a, bits), [FALSE] * bits
    for shift, y in enumerate(resized(b, bits)):
        if y != FALSE:
            result = add(c, result, [FALSE] * shift + [c.and_(x, y) for x in a], bits)
    return result


def divide(c: Circuit, a: Word, b: Word) -> tuple[Word, Word]:
    """The floor of a / b and the remainder, for a positive b."""
    # For a negative a, divide its complement: a // b == ~(~a // b), a % b == b + ~(~a % b).
    negative, bits = a[-1], len(b) + 1
    quotient, rest = [FALSE], [FALSE] * bits
    for x in reversed(a[:-1]):
        rest = [c.xor(x, negative), *rest[:-2], FALSE]
        lowered = add(c, rest, [neg(y) for y in b], bits, TRUE)
        quotient.insert(0, neg(lowered[-1]))
        rest = choose(c, lowered[-1], rest, lowered)
    mirrored = add(c, b, [neg(x) for x in rest], bits)
    return [c.xor(x, negative) for x in quotient], choose(c, negative, mirrored, rest)


def lookup(c: Circuit, index: Word, entries: Sequence[Lit]) -> Lit:
    """The literal `entries[index]`, for an index in range."""
    level = list(entries)
    for bit in index[:-1]:
        pairs = zip(level[::2], [*level[1::2], level[-1]], strict=False)
        level = [c.ite(bit, odd, even) for even, odd in pairs]
    return level[0]


def _aligned(a: Word, b: Word) -> list[tuple[Lit, Lit]]:
    bits = max(len(a), len(b))
    return list(zip(resized(a, bits), resized(b, bits), strict=True))
