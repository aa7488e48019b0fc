"""Directed rounding, so that a printed lower or upper bound is still a bound."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from math import ceil, floor, isfinite

_SIGNIFICANT_DIGITS = 10


def round_down(value: float | Fraction, decimal_places: int) -> Decimal:
    """Return the greatest number with `decimal_places` that does not exceed `value`.

    A float stands for its shortest decimal form, which is the number in a saved result.
    """
    return Decimal(f"{floor(_to_fraction(value) * 10**decimal_places)}e-{decimal_places}")


def round_up(value: float | Fraction, decimal_places: int) -> Decimal:
    """Return the least number with `decimal_places` that is not below `value`."""
    return Decimal(f"{ceil(_to_fraction(value) * 10**decimal_places)}e-{decimal_places}")


def round_interval(low: float | Fraction, high: float | Fraction) -> tuple[float, float]:
    """Return an enclosing interval with ten significant digits, in decimal and in binary alike."""
    if isinstance(high, float) and not isfinite(high):
        return round_interval(low, low)[0], high
    down = Context(_SIGNIFICANT_DIGITS, ROUND_FLOOR)
    up = Context(_SIGNIFICANT_DIGITS, ROUND_CEILING)
    lower, upper = down.divide(*low.as_integer_ratio()), up.divide(*high.as_integer_ratio())
    # The nearest float to a decimal number may lie on the wrong side of the bound.
    return (
        float(down.next_minus(lower) if float(lower) > low else lower),
        float(up.next_plus(upper) if float(upper) < high else upper),
    )


def _to_fraction(value: float | Fraction) -> Fraction:
    return Fraction(str(value)) if isinstance(value, float) else value
