"""Polynomials as text, such as `3/4 N² − N + 2` or `N diameter + 2 edges`."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

type Coefficient = Fraction | int | str

_POWERS = {1: "", 2: "²", 3: "³"}


def format_polynomial(coefficients: Iterable[Coefficient], variable: str = "N") -> str:
    """Return the text of a polynomial in `variable`. `coefficients` start at degree 0."""
    return format_multivariate({(k,): c for k, c in enumerate(coefficients)}, [variable])


def format_interval(lower: int | None, upper: int | None) -> str:
    """Return a text such as `at least 3 and at most 8`, which is empty if neither end is known."""
    ends = [f"at least {lower}"] if lower else []
    if upper is not None:
        ends.append(f"at most {upper}")
    return " and ".join(ends)


def format_terms(terms: Mapping[str, Coefficient]) -> str:
    """Return the text of a polynomial whose keys are products such as `N*edges`, or `1`."""
    products = {key: [] if key == "1" else key.split("*") for key in terms}
    names = list(dict.fromkeys(name for factors in products.values() for name in factors))
    powers = {tuple(map(products[key].count, names)): value for key, value in terms.items()}
    return format_multivariate(powers, names)


def format_multivariate(
    terms: Mapping[tuple[int, ...], Coefficient], variables: Sequence[str]
) -> str:
    """Return the text of a polynomial, highest degree first.

    `terms` maps the powers of `variables` to a coefficient.
    """
    text = ""
    for powers in sorted(terms, key=lambda powers: (sum(powers), powers), reverse=True):
        if not (value := Fraction(terms[powers])):
            continue
        pairs = zip(variables, powers, strict=True)
        factors = [name + _POWERS.get(power, f"^{power}") for name, power in pairs if power]
        if abs(value) != 1 or not factors:
            factors.insert(0, str(abs(value)))
        if text:
            text += " − " if value < 0 else " + "
        elif value < 0:
            text = "−"
        text += " ".join(factors)
    return text or "0"
