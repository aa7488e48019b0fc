"""A hole's table as a decision list: a few cases in its own arguments, and a default.

The list is learned greedily, as by Rivest. A beam search finds the conjunction of tests that covers
the most rows that the default gets wrong, relative to its cost. Sets of rows are bit masks.

A *cost* estimates the effort of reading an expression, with 1 for a plain argument or constant. The
small differences between costs only order expressions that are equally long.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from heapq import nlargest
from itertools import combinations, permutations
from math import inf
from operator import and_, eq, gt, le, lt, ne, not_
from types import NoneType
from typing import Any, NamedTuple

from smtstab.language import core
from smtstab.language.errors import format_value
from smtstab.sketches.tables import HoleTable

_BEAM_WIDTH, _MAX_DEFAULTS, _MAX_OUTCOMES = 3, 2, 5
"""How many partial cases, defaults and outcomes the greedy search tries at each choice."""
_PRECISION_EXPONENT = 1.5
"""How strongly a partial case is penalized for the wrong rows that it still covers."""
_MAX_LINE_LENGTH = 64
_MAX_MODULUS_FOR_ALL_OFFSETS = 8  # With a larger modulus, only the offsets +1 and -1 are tried.
_COMPARISONS = frozendict(
    {"==": (eq, 0), "!=": (ne, 0.1), "<": (lt, 0.2), "<=": (le, 0.2), ">": (gt, 0.2)}
)
"""The function and the extra cost of each operator."""


class _RowExpression(NamedTuple):
    """An expression with its value in each row."""

    text: str
    values: list[Any]
    cost: float

    @property
    def sorts(self) -> set[type]:
        return set(map(type, self.values))


class RowPredicate(NamedTuple):
    """A test, with the mask of the `rows` in which it holds."""

    text: str
    rows: int
    cost: float


class ValueExpression(NamedTuple):
    """An expression for the hole's value. `codes` is -1 in a row where that is outside the type."""

    text: str
    codes: tuple[int, ...]
    cost: float


class GuardedValue(NamedTuple):
    """One case of a decision list: `outcome` applies if all `tests` hold."""

    tests: tuple[RowPredicate, ...]
    outcome: ValueExpression

    @property
    def cost(self) -> float:
        return self.outcome.cost + sum(test.cost for test in self.tests)

    def add_test(self, test: RowPredicate) -> GuardedValue:
        return GuardedValue((*self.tests, test), self.outcome)


type _ScoredCase = tuple[float, int, GuardedValue]
"""The number of rows that a case corrects divided by its cost, the rows it covers, and the case."""


class DecisionList(NamedTuple):
    """The first case whose tests all hold gives the value."""

    cases: tuple[GuardedValue, ...]
    default: ValueExpression

    @property
    def cost(self) -> float:
        return self.default.cost + sum(case.cost for case in self.cases)

    def evaluate_rows(self) -> list[int]:
        """Return the code of the value in each row."""
        codes = list(self.default.codes)
        for tests, outcome in reversed(self.cases):
            rows = reduce(and_, (test.rows for test in tests))
            while rows:
                row = rows.bit_length() - 1
                codes[row], rows = outcome.codes[row], rows ^ 1 << row
        return codes

    def format_expression(self) -> str:
        """Return the source text. Consecutive cases with one outcome are joined by `or`."""
        lines = []
        for index, (tests, outcome) in enumerate(self.cases):
            if index == 0:
                prefix = f"{outcome.text} if"
            elif self.cases[index - 1].outcome != outcome:
                prefix = f"else {outcome.text} if"
            else:
                prefix = "  or"
            lines.append(f"{prefix} {' and '.join(test.text for test in tests)}")
        if self.default.text == "false" and self.cases and self.cases[-1].outcome.text == "true":
            # `true if c else false` is `c`.
            last = max(k for k, line in enumerate(lines) if not line.startswith(" "))
            lines[last] = lines[last].replace("true if ", "", 1)
            lines = lines if last else [line.strip() for line in lines]
        else:
            lines.append(f"else {self.default.text}" if lines else self.default.text)
        one_line = " ".join(line.strip() for line in lines)
        return one_line if len(one_line) <= _MAX_LINE_LENGTH else "\n".join(lines)


class DecisionListLearner:
    """The possible `tests` and `outcomes` for `table`. `test_count` counts the tests tried."""

    def __init__(self, table: HoleTable) -> None:
        self.table = table
        self.test_count = 0
        self.entries = list(table.rows.values())
        self._all_rows = (1 << len(table.rows)) - 1
        self._arguments = [
            _RowExpression(table.format_argument(index), list(values), 1)
            for index, values in enumerate(zip(*table.rows, strict=True))
        ]
        # Of equivalent expressions, the cheapest is kept.
        tests = {x.rows: x for x in sorted(self._generate_tests(), key=lambda x: x.cost)[::-1]}
        nontrivial = (test for test in tests.values() if 0 < test.rows < self._all_rows)
        self.tests = sorted(nontrivial, key=lambda x: x.cost)
        outcomes = {
            x.codes: x for x in sorted(self._generate_outcomes(), key=lambda x: x.cost)[::-1]
        }
        self.outcomes = sorted(outcomes.values(), key=lambda x: x.cost)

    def learn_list(self, codes: Sequence[int]) -> DecisionList:
        """Return a cheap decision list that gives `codes` to the rows."""
        matches = {
            outcome: sum(1 << row for row, x in enumerate(outcome.codes) if x == codes[row])
            for outcome in self.outcomes
        }
        defaults = sorted(matches, key=lambda x: -matches[x].bit_count())[:_MAX_DEFAULTS]
        if self.table.domain.sort == "boolean" and not self.table.domain.optional:
            # A disjunction of conjunctions reads best.
            defaults = [x for x in matches if x.text == "false" or matches[x] == self._all_rows]
            matches = {x: rows for x, rows in matches.items() if x in defaults or x.text == "true"}
        return min((self._learn_cases(x, matches) for x in defaults), key=lambda x: x.cost)

    def _learn_cases(
        self, default: ValueExpression, matches: dict[ValueExpression, int]
    ) -> DecisionList:
        """Return a list that ends in `default`. `matches` has each outcome's correct rows."""
        cases, remaining = list[GuardedValue](), self._all_rows
        while exceptions := remaining & ~matches[default]:
            best = (0.0, 0, GuardedValue((), default))
            outcomes = sorted(matches, key=lambda x: -(matches[x] & exceptions).bit_count())
            for outcome in outcomes[:_MAX_OUTCOMES]:
                best = self._search_case(outcome, matches[outcome], remaining, exceptions, best)
            _, covered, case = best
            if not case.tests:
                return DecisionList(tuple(cases), case.outcome)
            cases.append(case)
            remaining &= ~covered
        return DecisionList(tuple(cases), default)

    def _search_case(
        self,
        outcome: ValueExpression,
        correct: int,
        remaining: int,
        exceptions: int,
        best: _ScoredCase,
    ) -> _ScoredCase:
        """Return `best`, or a better case for `outcome` that is `correct` where it applies."""
        targets, incorrect = exceptions & correct, remaining & ~correct
        unconditional = GuardedValue((), outcome)
        if not incorrect:
            return max(best, (inf, remaining, unconditional), key=lambda scored: scored[0])
        beam, best_score = [(remaining, unconditional, self.tests)], best[0]
        while beam:
            self.test_count += len(beam) * len(self.tests)
            extensions: dict[int, tuple[float, GuardedValue, RowPredicate, list[RowPredicate]]] = {}
            for rows, case, tests in beam:
                # A longer case covers no more and costs more, so it needs no test that fails here.
                cost, covered_targets, useful = case.cost + 1, rows & targets, list[RowPredicate]()
                for test in tests:
                    _, test_rows, test_cost = test
                    score = (gain := (covered_targets & test_rows).bit_count()) / (cost + test_cost)
                    if score <= best_score or (new_rows := rows & test_rows) == rows:
                        continue
                    useful.append(test)
                    if new_rows in extensions:
                        continue
                    if error_count := (new_rows & incorrect).bit_count():
                        priority = score * gain / (gain + error_count) ** _PRECISION_EXPONENT
                        extensions[new_rows] = priority, case, test, useful
                    else:
                        best_score, best = score, (score, new_rows, case.add_test(test))
            leaders = nlargest(_BEAM_WIDTH, extensions.items(), key=lambda item: item[1][0])
            beam = [(rows, case.add_test(x), useful) for rows, (_, case, x, useful) in leaders]
        return best

    # The grammar

    def _generate_tests(self) -> Iterator[RowPredicate]:
        """Yield tests that are defined in every row, so their order in a case does not matter."""
        for a in self._arguments:
            if a.sorts == {bool}:
                yield _create_test(a.text, 0.7, a.values)
                yield _create_test(f"not {a.text}", 0.8, map(not_, a.values))
            operators = ("==", "!=", "<", ">") if a.sorts == {int} else ("==", "!=")
            for value in sorted(set(a.values), key=repr):
                constant = _RowExpression(format_value(value), [value] * len(a.values), 1.05)
                yield from _create_comparisons(a, constant, *operators)
        for (i, a), (j, b) in permutations(enumerate(self._arguments), 2):
            if i < j and len((a.sorts | b.sorts) - {NoneType}) == 1:
                yield from _create_comparisons(a, b, "==", "!=")
            if a.sorts == b.sorts == {int}:
                yield from _create_comparisons(a, b, "<", "<=")
            for shifted in self._generate_offsets(a) if b.sorts <= {int, NoneType} else ():
                yield from _create_comparisons(b, shifted, "==", "!=")

    def _generate_outcomes(self) -> Iterator[ValueExpression]:
        domain, arguments = self.table.domain, self._arguments
        expressions = [_RowExpression(format_value(x), [x] * len(self.entries), 1) for x in domain]
        for a in arguments:
            expressions.append(a._replace(cost=0.9))
            if a.sorts == {bool}:
                expressions.append(_RowExpression(f"not {a.text}", [not x for x in a.values], 1.1))
            expressions += self._generate_offsets(a)
        for a, b in combinations((x for x in arguments if x.sorts == {int}), 2):
            for function in (min, max):
                values = list(map(function, a.values, b.values, strict=True))
                text = f"{function.__name__}({a.text}, {b.text})"
                expressions.append(_RowExpression(text, values, 1.7))
        for text, values, cost in expressions:
            codes = tuple(domain.code(x) if x in domain else -1 for x in values)
            if max(codes) >= 0:
                yield ValueExpression(text, codes, cost)

    def _generate_offsets(self, a: _RowExpression) -> Iterator[_RowExpression]:
        """Yield the integer argument `a` plus a constant, also modulo its number of values."""
        if a.sorts != {int}:
            return
        yield _RowExpression(f"{a.text} + 1", [x + 1 for x in a.values], 1.4)
        yield _RowExpression(f"{a.text} - 1", [x - 1 for x in a.values], 1.4)
        if set(a.values) == set(range(size := len(set(a.values)))):
            if size == 2:
                yield _RowExpression(f"1 - {a.text}", [1 - x for x in a.values], 1.3)
            for offset in range(1, size) if size <= _MAX_MODULUS_FOR_ALL_OFFSETS else (1, size - 1):
                summand = "- 1" if 1 < offset == size - 1 else f"+ {offset}"
                text = f"({a.text} {summand}) % {self._format_modulus(size)}"
                yield _RowExpression(
                    text, [(x + offset) % size for x in a.values], 1.5 + offset / 100
                )

    def _format_modulus(self, size: int) -> str:
        """Return `K` if the hole's type is `0..K-1` with `size` values, or else `size`."""
        bounds = self.table.hole.node.type.bounds
        match bounds and bounds.high:
            case core.Arithmetic(
                operator="-", left=core.ParamRef(name=name), right=core.Constant(value=1)
            ):
                return name if self.table.domain.proper == range(size) else str(size)
        return str(size)


def _create_test(text: str, cost: float, values: Iterable[object]) -> RowPredicate:
    return RowPredicate(text, sum(1 << row for row, holds in enumerate(values) if holds), cost)


def _create_comparisons(
    a: _RowExpression, b: _RowExpression, *operators: str
) -> Iterator[RowPredicate]:
    for operator in operators:
        compare, extra_cost = _COMPARISONS[operator]
        values = map(compare, a.values, b.values, strict=True)
        yield _create_test(f"{a.text} {operator} {b.text}", b.cost + extra_cost, values)
