"""Holes as terms. A hole is a table whose entries are unknown, and each use of it reads one."""

from math import prod
from typing import Any, NamedTuple

from smtstab.language import core
from smtstab.language.core import Value
from smtstab.language.errors import ModelError, Position
from smtstab.model.instance import Domain
from smtstab.model.node_names import NodeNames
from smtstab.symbolic.expressions import Expressions, SymbolicScope
from smtstab.symbolic.terms import Term, possible
from smtstab.symbolic.values import Symbolic

MAX_ENTRIES, MAX_VALUES = 4096, 64
"""The limits on one hole's table, and on its type."""
_MAX_ARGUMENT_SIZE = 1 << 16


class Axis(NamedTuple):
    """The `values` that an argument may have, and the number that its term has for each."""

    numbers: tuple[int, ...]
    values: tuple[Value, ...]
    sort: str | None  # which tells `true` from 1 where terms are shared


class Reading(NamedTuple):
    """The data of a `hole` term: which hole it reads, of what type, along which axes."""

    hole: Position
    domain: Domain
    axes: tuple[Axis, ...]


def ground_hole(grounder: Expressions, node: core.Hole, scope: SymbolicScope) -> Symbolic:
    """The hole's value. Every argument is evaluated, whatever the filling."""
    for argument in node.arguments if grounder.instance.program.any_ports else ():
        # The filled text would order processes by port, where its table orders them by number.
        if argument.sort.kind == "process":
            advice = "give it `port(q)`, or a test such as `q == r`"
            cause = "under `ports any`, an argument of a hole cannot be a process"
            raise ModelError(f"{cause}; {advice}", argument.at)
    outer, grounder.reads = grounder.reads, {}
    try:
        pairs = [_axis(grounder, grounder.value(x, scope), x.at) for x in node.arguments]
        if scope.process is not None:
            _require_near(grounder, scope.process)
    finally:
        grounder.reads = outer | grounder.reads
    axes = tuple(axis for axis, _ in pairs)
    require_small(prod(len(axis.values) for axis in axes), node.at)
    domain = _domain(grounder, node.type, scope)
    code = grounder.terms.hole(Reading(node.at, domain, axes), [x for _, x in pairs], len(domain))
    return grounder.values.decode(domain, code)


def require_small(entries: int, at: Position) -> None:
    if entries > MAX_ENTRIES:
        size = f"would have {entries:,} entries, and the limit is {MAX_ENTRIES:,}"
        advice = "give it fewer arguments, or comparisons such as `x < x[left]` in their place"
        raise ModelError(f"the table of this hole {size}; {advice}", at)


def _axis(grounder: Expressions, value: Any, at: Position) -> tuple[Axis, Term]:
    t = grounder.terms
    if not isinstance(value, Symbolic) or value.sort not in (None, "boolean", "integer", "symbol"):
        kinds = "a boolean, a number, a symbol or `none`"
        raise ModelError(f"an argument of a hole must be {kinds}; list its parts", at)
    if value.sort is None or value.none is t.true:
        return Axis((0,), (None,), None), t.const(0)
    term = t.indicator(value.term) if value.sort == "boolean" else value.term
    if not term.is_bounded:
        raise ModelError("an argument of a hole must have finitely many values", at)
    if (span := term.high - term.low + 1) > _MAX_ARGUMENT_SIZE:
        require_small(span, at)
    numbers, symbols = possible(term, range(term.low, term.high + 1)), [*grounder.values.symbols]
    values: list[Value] = [
        symbols[n] if value.sort == "symbol" else bool(n) if value.sort == "boolean" else n
        for n in numbers
    ]
    if value.none is not t.false:
        numbers, values = [*numbers, term.high + 1], [*values, None]
        term = t.ite(value.none, t.const(term.high + 1), term)
    return Axis(tuple(numbers), tuple(values), value.sort), term


def _require_near(grounder: Expressions, p: int) -> None:
    names = NodeNames(grounder.instance)
    near = {p, *grounder.instance.topology.neighbors[p]}
    for cell, at in grounder.reads.items():
        if cell.is_channel and p not in (cell.process, cell.receiver):
            cause = "only a channel's two ends may"
        elif not cell.is_channel and cell.process not in near:
            cause = f"process {names.format_process(cell.process)} is not its neighbor"
        else:
            continue
        subject = f"a hole of process {names.format_process(p)}"
        raise ModelError(f"{subject} reads `{names.format_cell(cell)}`, but {cause}", at)


def _domain(grounder: Expressions, node: core.Type, scope: SymbolicScope) -> Domain:
    if node.kind == "bool":
        return Domain("boolean", (False, True), node.optional)
    if node.kind == "enum":
        return Domain("symbol", node.symbols, node.optional)
    if node.kind != "range" or node.bounds is None:
        kinds = "`bool`, a range such as `0..K-1`, or symbols such as `{a, b}`"
        raise ModelError(f"the type of a hole must be {kinds}", node.at)
    values = grounder.value(node.bounds, scope)
    size = max(values.stop - values.start, 0) + node.optional
    if not 0 < size <= MAX_VALUES:
        limit = f"from 1 to {MAX_VALUES} values, and this one has {size:,}"
        raise ModelError(f"the type of a hole must have {limit}", node.at)
    return Domain("integer", values, node.optional)
