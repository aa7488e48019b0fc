"""Polynomials in the measures of a network, such as N and edges, with rational coefficients."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import lcm, prod

from smtstab.language import core
from smtstab.language.constructors import NOWHERE, arithmetic, constant
from smtstab.results.polynomials import format_terms

MEASURES = ("N", "edges", "diameter", "max_degree")
DEGREE = "degree"
"""A variable that only a bound for one process may have."""
_VARIABLE_ORDER = (*MEASURES, DEGREE)
_MEASURE_EXPRESSIONS: frozendict[str, core.Expr] = frozendict(
    N=arithmetic(core.NetworkBuiltin(NOWHERE, "last"), "+", 1),
    edges=core.NetworkBuiltin(NOWHERE, "edges"),
    diameter=core.NetworkBuiltin(NOWHERE, "diameter"),
    max_degree=core.NetworkBuiltin(NOWHERE, "max_degree"),
)

type _Monomial = tuple[tuple[str, ...], Fraction]


@dataclass(frozen=True)
class Polynomial:
    """Each monomial is a sorted tuple of variable names, with its coefficient."""

    monomials: tuple[_Monomial, ...] = ()

    @staticmethod
    def of(value: int | Fraction | str) -> Polynomial:
        """Return the constant `value`, or the variable with that name."""
        monomial = ((value,), Fraction(1)) if isinstance(value, str) else ((), Fraction(value))
        return _collect_terms([monomial])

    @staticmethod
    def from_terms(terms: Mapping[str, str]) -> Polynomial:
        """Invert `to_terms`. Raises `ValueError` for a name that is not in `MEASURES`."""
        monomials = [(() if k == "1" else tuple(k.split("*")), v) for k, v in terms.items()]
        if any(name not in MEASURES for names, _ in monomials for name in names):
            raise ValueError(f"a term is a product of {', '.join(MEASURES)}")
        return _collect_terms((names, Fraction(value)) for names, value in monomials)

    def to_terms(self) -> dict[str, str]:
        """Return the form in which a result saves the polynomial."""
        return {"*".join(names) or "1": str(c) for names, c in self.monomials} or {"1": "0"}

    def to_expression(self) -> core.Expr:
        """Return the floor of the polynomial as an expression."""
        scale = lcm(*(coefficient.denominator for _, coefficient in self.monomials))
        total: core.Expr | None = None
        for names, coefficient in self.monomials:
            factors = [_MEASURE_EXPRESSIONS[name] for name in names]
            factor = int((abs(coefficient) if total else coefficient) * scale)
            if factor != 1 or not factors:
                factors.insert(0, constant(factor))
            summand = reduce(lambda a, b: arithmetic(a, "*", b), factors)
            total = (
                arithmetic(total, "-" if coefficient < 0 else "+", summand) if total else summand
            )
        total = total or constant(0)
        return total if scale == 1 else arithmetic(total, "//", scale)

    def __str__(self) -> str:
        return format_terms(self.to_terms())

    def __add__(self, other: Polynomial) -> Polynomial:
        return _collect_terms(self.monomials + other.monomials)

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + other * -1

    def __mul__(self, other: Polynomial | int | Fraction | str) -> Polynomial:
        factor = other if isinstance(other, Polynomial) else Polynomial.of(other)
        pairs = ((x + y, a * b) for x, a in self.monomials for y, b in factor.monomials)
        return _collect_terms(pairs)

    def split_terms(self) -> list[Polynomial]:
        return [Polynomial((monomial,)) for monomial in self.monomials]

    def get_constant(self) -> Fraction | None:
        """Return the value, if the polynomial has no variable."""
        has_variable = any(names for names, _ in self.monomials)
        return None if has_variable else self.evaluate({})

    def evaluate(self, measures: Mapping[str, int]) -> Fraction:
        return Fraction(sum(c * prod(measures[x] for x in names) for names, c in self.monomials))

    def rename_variable(self, old: str, new: str) -> Polynomial:
        return _collect_terms(
            (tuple(new if x == old else x for x in names), c) for names, c in self.monomials
        )

    def sum_over_processes(self) -> Polynomial:
        """Return the sum over all processes. The polynomial must be linear in `DEGREE`."""
        total = Polynomial()
        for names, coefficient in self.monomials:
            rest = _collect_terms([(tuple(x for x in names if x != DEGREE), coefficient)])
            total += rest * 2 * "edges" if DEGREE in names else rest * "N"
        return total


def to_polynomial(
    node: core.Expr, params: Mapping[str, Polynomial], subject: str | None = None
) -> Polynomial | None:
    """Return the polynomial that equals `node`, in which `degree[subject]` is `DEGREE`, if any."""
    match node:
        case core.Constant(value=int(value)) if not isinstance(value, bool):
            return Polynomial.of(value)
        case core.ParamRef():
            return params.get(node.name)
        case core.NetworkBuiltin(name="last"):
            return Polynomial.of("N") - Polynomial.of(1)
        case core.NetworkBuiltin() if node.name in MEASURES:
            return Polynomial.of(node.name)
        case core.ProcessBuiltin(name="degree", process=core.Local(name=name)) if name == subject:
            return Polynomial.of(DEGREE)
        case core.Negate():
            return to_polynomial(arithmetic(constant(0), "-", node.operand), params, subject)
        case core.Arithmetic():
            left, right = (to_polynomial(x, params, subject) for x in (node.left, node.right))
            return None if left is None or right is None else _combine(left, node.operator, right)
    return None


def _combine(left: Polynomial, operator: str, right: Polynomial) -> Polynomial | None:
    if operator in ("+", "-", "*"):
        return left * right if operator == "*" else left + right * (1 if operator == "+" else -1)
    dividend, divisor = left.get_constant(), right.get_constant()
    if dividend is None or divisor is None or divisor <= 0:
        return None
    return Polynomial.of(dividend // divisor if operator == "//" else dividend % divisor)


def _collect_terms(monomials: Iterable[_Monomial]) -> Polynomial:
    sums: dict[tuple[str, ...], Fraction] = defaultdict(Fraction)
    for names, coefficient in monomials:
        sums[tuple(sorted(names, key=_VARIABLE_ORDER.index))] += coefficient
    ordered = sorted(sums, key=lambda key: (-len(key), [_VARIABLE_ORDER.index(x) for x in key]))
    return Polynomial(tuple((names, sums[names]) for names in ordered if sums[names]))
