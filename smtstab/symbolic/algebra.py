"""Identities of wide arithmetic, applied before a term becomes a circuit.

A SAT solver or a BDD cannot see that two multipliers compute the same. So a wide term is first
expanded to a polynomial, in which `a % b` is `a - b * (a // b)` and whatever is not arithmetic is
an indeterminate. If that cancels something, the polynomial takes the term's place. A condition
that is still wide goes to a word-level solver, which may prove it constant (SMT sweeping).
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import reduce
from time import process_time

from smtstab.exceptions import InconclusiveError
from smtstab.symbolic.terms import Term, Terms, cone

type SatisfyTerms = Callable[[Sequence[Term], float | None], dict[Term, int] | None]
"""A solution to a conjunction, as the values of its slots and variables, or None if it is proved
to have none. It raises `InconclusiveError` after the given seconds."""

type _Monomial = tuple[int, ...]
"""The numbers of its indeterminates, in order, each as often as its power."""
type _Polynomial = dict[_Monomial, int]

_ARITHMETIC = ("add", "mul", "div", "mod")
_MAX_MONOMIALS, _MAX_DEGREE = 500, 16
_SECONDS_FOR_COMPARISON, _SECONDS_FOR_JUNCTION, _MAX_UNSUCCESSFUL_SECONDS = 1.0, 0.25, 2.0


class Algebra:
    """Finds simpler terms that are equal wherever the originals are defined.

    Without a `solver` it uses polynomials alone.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.solver: SatisfyTerms | None = None
        self._numbers: dict[Term, int] = {}
        self._indeterminates: list[Term] = []
        self._polynomials: dict[Term, _Polynomial] = {}
        self._simplified: dict[Term, Term] = {}
        self._reduced: dict[Term, Term] = {}
        self._unsuccessful_seconds = 0.0

    def simplified(self, term: Term) -> Term:
        """A term that takes fewer wide operations, or else the same one."""
        if term not in self._simplified:
            simpler = self._cancel_terms(term)
            self._simplified[term] = self._sweep_condition(term) if simpler is term else simpler
        return self._simplified[term]

    def reduced(self, term: Term) -> Term:
        """The term with what cancels dropped from each comparison, for a word-level solver."""
        known = self._reduced
        for part in cone([term], known):
            new = self.terms.rebuild(part, [known[x] for x in part.args]) if part.wide else part
            known[part] = self._cancel_terms(new) if new.wide and new.op in ("eq", "lt") else new
        return known[term]

    def signature(self, term: Term) -> Hashable:
        """Terms with one signature are equal in every state, and so can share a circuit."""
        if term.op not in ("add", "mul") or any(_list_divisors(term)):
            return term
        # An operand that has cancelled may still be undefined in some states.
        polynomial, operations = self._polynomial(term), set(_list_operations(term))
        left = {self._indeterminates[k] for monomial in polynomial for k in monomial} | operations
        is_whole = all(arg in left or arg.op == "const" for x in operations for arg in x.args)
        return frozenset(polynomial.items()) if is_whole else term

    def _cancel_terms(self, term: Term) -> Term:
        t = self.terms
        if term.op in _ARITHMETIC:
            other = self._term(self._polynomial(term))
        elif term.op in ("eq", "lt") and not term.args[0].is_bool:
            difference = self._polynomial(t.sub(*term.args)).items()
            left = self._term({monomial: k for monomial, k in difference if k > 0})
            right = self._term({monomial: -k for monomial, k in difference if k < 0})
            other = t.rebuild(term, [left, right])
        else:
            return term
        return other if _estimate_cost(other) < _estimate_cost(term) else term

    def _sweep_condition(self, term: Term) -> Term:
        t, is_comparison = self.terms, term.op in ("eq", "lt")
        if not self.solver or not (is_comparison or term.op in ("and", "or")):
            return term
        seconds = _SECONDS_FOR_COMPARISON if is_comparison else _SECONDS_FOR_JUNCTION
        defined = [t.lt(t.const(0), divisor) for divisor in _list_divisors(term)]
        for value, refutation in ((t.true, t.not_(term)), (t.false, term)):
            if self._unsuccessful_seconds >= _MAX_UNSUCCESSFUL_SECONDS:
                break
            start_time = process_time()
            try:
                if self.solver([*defined, refutation], seconds) is None:
                    return value
            except InconclusiveError:
                pass
            self._unsuccessful_seconds += process_time() - start_time
        return term

    # Polynomials

    def _polynomial(self, term: Term) -> _Polynomial:
        if term not in self._polynomials:
            expansion = self._expand(term)
            is_small = expansion is not None and len(expansion) <= _MAX_MONOMIALS
            self._polynomials[term] = expansion or {} if is_small else self._indeterminate(term)
        return self._polynomials[term]

    def _expand(self, term: Term) -> _Polynomial | None:
        if term.op not in (*_ARITHMETIC, "note"):
            return None
        parts = [self._polynomial(arg) for arg in term.args]
        if term.op in ("add", "note"):
            return _add_polynomials(*parts)
        if term.op == "mul":
            return _multiply_polynomials(*parts)
        quotient = self._quotient(*parts)
        if term.op == "div":
            return quotient
        multiple = _multiply_polynomials(
            quotient, {monomial: -k for monomial, k in parts[1].items()}
        )
        return None if multiple is None else _add_polynomials(parts[0], multiple)

    def _quotient(self, a: _Polynomial, b: _Polynomial) -> _Polynomial:
        """If a is q * b + r for polynomials q and r, then a // b is q + r // b."""
        quotient: _Polynomial = {}
        if b:
            leading = max(b, key=lambda monomial: (len(monomial), monomial))
            for monomial, k in a.items():
                if k % b[leading] == 0 and Counter(leading) <= Counter(monomial):
                    factor = tuple(sorted((Counter(monomial) - Counter(leading)).elements()))
                    quotient[factor] = k // b[leading]
        multiple = _multiply_polynomials(quotient, {monomial: -k for monomial, k in b.items()})
        if multiple is None or len(rest := _add_polynomials(a, multiple)) > len(a):
            quotient, rest = {}, a
        return _add_polynomials(
            quotient, self._indeterminate(self.terms.div(self._term(rest), self._term(b)))
        )

    def _indeterminate(self, term: Term) -> _Polynomial:
        if term.op == "const":
            return {(): term.data} if term.data else {}
        if term not in self._numbers:
            self._numbers[term] = len(self._indeterminates)
            self._indeterminates.append(term)
        return {(self._numbers[term],): 1}

    def _term(self, polynomial: _Polynomial) -> Term:
        t, summands = self.terms, []
        for monomial, k in sorted(polynomial.items()):
            factors = [self._indeterminates[number] for number in monomial]
            summands.append(
                reduce(t.mul, factors if k == 1 and factors else [*factors, t.const(k)])
            )
        return t.add(*summands)


def _add_polynomials(*polynomials: _Polynomial) -> _Polynomial:
    total: Counter[_Monomial] = Counter()
    for polynomial in polynomials:
        total.update(polynomial)
    return {monomial: k for monomial, k in total.items() if k}


def _multiply_polynomials(a: _Polynomial, b: _Polynomial) -> _Polynomial | None:
    """None if it would be too large."""
    degree = max(map(len, a), default=0) + max(map(len, b), default=0)
    if len(a) * len(b) > 4 * _MAX_MONOMIALS or degree > _MAX_DEGREE:
        return None
    return _add_polynomials(
        *({tuple(sorted(m + n)): j * k for n, k in b.items()} for m, j in a.items())
    )


def _list_operations(term: Term) -> Iterator[Term]:
    """The arithmetic that is sure to be evaluated whenever the term is."""
    stack, seen = list(term.args) if term.op in ("eq", "lt") else [term], set()
    while stack:
        if (top := stack.pop()) not in seen and top.op in (*_ARITHMETIC, "note"):
            seen.add(top)
            stack += top.args
            yield top


def _list_divisors(term: Term) -> Iterator[Term]:
    """Those that may be below 1, which would leave the term undefined."""
    return (
        x.args[1] for x in _list_operations(term) if x.op in ("div", "mod") and x.args[1].low < 1
    )


def _estimate_cost(term: Term) -> tuple[int, int]:
    """How many products and quotients of unknowns it takes, and how many operands in all."""
    operations = [x for x in _list_operations(term) if not x.table and x.op != "note"]
    nonlinear = (x.op != "add" and all(arg.op != "const" for arg in x.args) for x in operations)
    return sum(nonlinear), sum(len(x.args) for x in operations)
