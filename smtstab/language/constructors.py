"""Expressions of the typed core that claims build from the user's."""

from collections.abc import Sequence

from smtstab.language import core, sorts
from smtstab.language.errors import BUILT_IN, Implied, Position, Source

MEASURE_FLOOR = -(10**30)
"""The least value to which a step may lower a part of a measure over unbounded types."""

NOWHERE = Position(Source(BUILT_IN, ""), 1, 1)
DEADLOCKED = core.Deadlocked(NOWHERE)


def _set_sort(node: core.Expr, sort: sorts.Sort) -> core.Expr:
    vars(node)["sort"] = sort
    return node


def constant(value: core.Value, at: Position = NOWHERE) -> core.Expr:
    return _set_sort(core.Constant(at, value), sorts.get_value_sort(value))


TRUE, FALSE = constant(True), constant(False)


def negation(operand: core.Expr) -> core.Expr:
    return core.Not(operand.at, operand)


def primed(operand: core.Expr) -> core.Expr:
    return _set_sort(core.Prime(operand.at, operand), operand.sort)


def conjunction(*operands: core.Expr | None) -> core.Expr:
    present = tuple(e for e in operands if e is not None and e is not TRUE)
    if len(present) < 2:
        return present[0] if present else TRUE
    return core.Logic(present[0].at, "and", present)


def disjunction(*operands: core.Expr) -> core.Expr:
    if len(operands) < 2:
        return operands[0] if operands else FALSE
    return core.Logic(operands[0].at, "or", operands)


def implication(condition: core.Expr, consequence: core.Expr) -> core.Expr:
    return disjunction(negation(condition), consequence)


def comparison(left: core.Expr, operator: str, right: core.Expr) -> core.Expr:
    return core.Compare(Implied(*left.at), operator, left, right)


def arithmetic(left: core.Expr, operator: str, right: core.Expr | int) -> core.Expr:
    operand = constant(right) if isinstance(right, int) else right
    return core.Arithmetic(left.at, operator, left, operand)


def conditional(
    condition: core.Expr, then: core.Expr | int, otherwise: core.Expr | int
) -> core.Expr:
    first, second = (constant(x) if isinstance(x, int) else x for x in (then, otherwise))
    return _set_sort(core.Conditional(condition.at, condition, first, second), first.sort)


def local(name: str) -> core.Expr:
    return core.Local(NOWHERE, name)


def process_loop(name: str, condition: core.Expr | None = None) -> core.Loop:
    return core.Loop(NOWHERE, name, core.NetworkBuiltin(NOWHERE, "processes"), condition)


def neighbor_loop(name: str, process: core.Expr, condition: core.Expr | None = None) -> core.Loop:
    return core.Loop(NOWHERE, name, core.ProcessBuiltin(NOWHERE, "neighbors", process), condition)


def binding_loop(name: str, value: core.Expr, condition: core.Expr | None = None) -> core.Loop:
    """Return the loop that binds `name` to the single `value`."""
    return core.Loop(value.at, name, core.ListOf(value.at, (value,)), condition)


def build_decrease_test(measure: Sequence[core.Expr]) -> core.Expr:
    """Return the condition that a step decreases the tuple `measure` lexicographically."""
    *major, minor = measure
    result: core.Expr = core.Compare(minor.at, "<", primed(minor), minor)
    for e in reversed(major):
        tie = conjunction(core.Compare(e.at, "==", primed(e), e), result)
        result = core.Logic(e.at, "or", (core.Compare(e.at, "<", primed(e), e), tie))
    return result


def build_underflow_test(measure: Sequence[core.Expr]) -> core.Expr:
    """Return the condition that the first part of `measure` that a step changes ends below
    `MEASURE_FLOOR`.
    """
    result = constant(False)
    for e in reversed(measure):
        below = core.Compare(e.at, "<", primed(e), constant(MEASURE_FLOOR, e.at))
        is_same = core.Compare(e.at, "==", primed(e), e)
        result = _set_sort(core.Conditional(e.at, is_same, result, below), sorts.BOOLEAN)
    return result


def aggregate_loops(
    function: core.AggregateName, body: core.Expr, loops: tuple[core.Loop, ...]
) -> core.Expr:
    if not loops:
        return body
    sort = sorts.BOOLEAN if function in ("all", "any") else sorts.INTEGER
    return _set_sort(core.Aggregate(body.at, function, body, loops), sort)


def build_membership_test(value: core.Value, collection: core.Expr) -> core.Expr:
    """Return the condition that `collection` contains `value`."""
    at, name = Implied(*collection.at), "member"
    same = core.Compare(at, "==", core.Local(at, name), constant(value, at))
    return aggregate_loops("any", same, (core.Loop(at, name, collection),))


def bind_locals(bindings: core.Bindings, body: core.Expr) -> core.Expr:
    return _set_sort(core.Given(body.at, bindings, body), body.sort)


def quantify_clause(clause: core.Clause) -> core.Expr:
    """Return the body of an `always` or `step` clause, quantified over its loops."""
    return aggregate_loops("all", clause.body, clause.loops)


def build_allowed_test(spec: core.Spec) -> core.Expr:
    """Return the conjunction of the `always` clauses of `spec`."""
    return conjunction(
        *(quantify_clause(clause) for clause in spec.clauses if clause.kind == "always")
    )
