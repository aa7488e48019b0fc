"""Polynomials in one variable: exact coefficients, constant term first, no zero at the end."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import zip_longest

type Polynomial = tuple[Fraction, ...]


def from_coefficients(coefficients: Iterable[Fraction | int]) -> Polynomial:
    """Return the polynomial with these `coefficients`, without trailing zeros."""
    trimmed = list(map(Fraction, coefficients))
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return tuple(trimmed)


def add(p: Polynomial, q: Polynomial) -> Polynomial:
    return from_coefficients(a + b for a, b in zip_longest(p, q, fillvalue=Fraction(0)))


def subtract(p: Polynomial, q: Polynomial) -> Polynomial:
    return add(p, from_coefficients(-c for c in q))


def multiply(p: Polynomial, q: Polynomial) -> Polynomial:
    total: Polynomial = ()
    for power, c in enumerate(p):
        total = add(total, from_coefficients([0] * power + [c * other for other in q]))
    return total


def compose(p: Polynomial, inner: Polynomial) -> Polynomial:
    total: Polynomial = ()
    for c in reversed(p):
        total = add(multiply(total, inner), (c,))
    return total


def evaluate(p: Polynomial, x: int) -> Fraction:
    return sum((c * x**power for power, c in enumerate(p)), Fraction(0))


def binomial(offset: int, k: int) -> Polynomial:
    """C(x − offset, k)."""
    total = from_coefficients([1])
    for i in range(k):
        total = multiply(total, (Fraction(-offset - i, i + 1), Fraction(1, i + 1)))
    return total


def find_sign_threshold(p: Polynomial) -> int:
    """A natural number from which on p has the sign of its leading coefficient.

    Once the leading term outweighs all the terms that oppose it, it does so for ever.
    """
    if len(p) < 2:
        return 0
    margin = (*(min(c / p[-1], Fraction(0)) for c in p[:-1]), Fraction(1))
    low, high = 0, 1
    while evaluate(margin, high) <= 0:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if evaluate(margin, middle) > 0 else (middle, high)
    return high
