"""The values of an action's loops, each of which makes an action of the instance.

A loop over a set that depends on the state takes every value that the set could hold, each with
the filter that it does.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from smtstab.language import constructors, core
from smtstab.language.errors import ModelError
from smtstab.model.collections import COLLECTIONS
from smtstab.model.compound_types import ListDomain, SetDomain
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import Bindings, Choice
from smtstab.model.scopes import Moment, NotConstant, Scope

_FUEL_PER_CALL = 10_000
"""Withheld during a call, so that endlessly recursive defs exhaust the fuel before the stack."""


def enumerate_choices(
    evaluator: Evaluator, loops: Sequence[core.Loop], scope: Scope
) -> Iterator[Choice]:
    """Yield the values of `loops`, except those that a constant condition excludes."""
    if not loops:
        yield Choice((), ())
        return
    loop = loops[0]
    try:
        values, varies = evaluator.members(loop.over, scope), False
    except NotConstant:
        values, varies = list(dict.fromkeys(_list_candidates(evaluator, loop.over, scope))), True
    if not varies and _reads_bound_input(evaluator, loop.over, scope):
        values = list(dict.fromkeys(values))  # as for the input that the binding replaces
    for value in values:
        evaluator.fuel -= 1
        if _contains_set(value) or (varies and isinstance(value, COLLECTIONS)):
            raise ModelError("this loop of an action must range over plain values", loop.at)
        inner = scope.binding(((loop.variable, value),))
        filters: list[tuple[core.Expr, Bindings]] = []
        if varies:
            filters.append(
                (constructors.build_membership_test(value, loop.over), tuple(scope.bound.items()))
            )
        try:
            if loop.condition and not evaluator.truth(loop.condition, inner):
                continue
        except NotConstant:
            assert loop.condition
            filters.append((loop.condition, tuple(inner.bound.items())))
        for rest in enumerate_choices(evaluator, loops[1:], inner):
            yield Choice(((loop.variable, value), *rest.bindings), (*filters, *rest.filters))


def _reads_bound_input(evaluator: Evaluator, node: core.Expr, scope: Scope) -> bool:
    """Return whether the evaluation of the constant collection `node` reads a bound input."""
    if not evaluator.instance.bound_types:
        return False
    evaluator.members(node, scope._replace(now=(moment := Moment())))
    return any(isinstance(key[0], core.BoundInput) for key in moment.known)


def _contains_set(value: Any) -> bool:
    return isinstance(value, frozenset) or (type(value) is tuple and any(map(_contains_set, value)))


def _list_candidates(evaluator: Evaluator, node: core.Expr, scope: Scope) -> list[Any]:
    """Return a superset of the members that the collection `node` has in any state."""
    try:
        return list(evaluator.members(node, scope))
    except NotConstant as error:
        unknown = error
    instance, definition, process = evaluator.instance, None, None
    match node:
        case core.Conditional():
            arms = node.then, node.otherwise
            return [value for arm in arms for value in _list_candidates(evaluator, arm, scope)]
        case core.Slice():
            return _list_candidates(evaluator, node.of, scope)
        case core.Comprehension(
            body=core.Local() as item,
            loops=(
                core.Loop(over=core.ListOf() as parts) as outer,
                core.Loop(over=core.Local() as part) as inner,
            ),
        ) if (item.name, part.name) == (inner.variable, outer.variable):  # a union
            return [
                value for each in parts.items for value in _list_candidates(evaluator, each, scope)
            ]
        case core.Comprehension():
            rounds = enumerate_choices(evaluator, node.loops, scope)
            return [evaluator.value(node.body, scope.binding(each.bindings)) for each in rounds]
        case core.Call():
            definition = instance.module.definitions[node.name]
        case core.Member() if (
            process := evaluator.number(node.process, scope)
        ) in instance.processes:
            key = [evaluator.value(link, scope) for link in node.key]
            cell = instance.variables.get((node.name, process, *key))
            domain = cell.domain if cell else instance.bound_types.get((node.name, process))
            if isinstance(domain, ListDomain | SetDomain):
                return list(domain.parts[0])
            if isinstance(member := instance.member(node.name, process), core.Definition):
                definition = member
    if definition is None or not isinstance(node, core.Member | core.Call):
        raise unknown
    arguments = [evaluator.value(argument, scope) for argument in node.arguments]
    bound = dict(zip(definition.parameters, arguments, strict=True))
    evaluator.fuel -= _FUEL_PER_CALL
    candidates = _list_candidates(
        evaluator, definition.body, Scope(scope.now, None, process, bound)
    )
    evaluator.fuel += _FUEL_PER_CALL
    return candidates
