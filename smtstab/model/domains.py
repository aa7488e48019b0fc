"""From a type as it is written to its values at one process."""

from collections.abc import Sequence
from typing import Any

from smtstab.language import core, limits
from smtstab.language.errors import ModelError
from smtstab.model.compound_types import Compound, ListDomain, SetDomain, TupleDomain
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import Domain, Unbounded
from smtstab.model.scopes import Scope


def build_domain(evaluator: Evaluator, node: core.Type, scope: Scope) -> Domain:
    if node.parts:
        return _build_compound_domain(evaluator, node, scope)
    if node.kind == "bool":
        return Domain("boolean", (False, True), node.optional)
    if node.kind in ("nat", "int"):
        return Unbounded("integer", (), node.optional, signed=node.kind == "int")
    if node.kind == "enum":
        return Domain("symbol", node.symbols, node.optional)
    values: Sequence[int]
    if node.bounds:
        values = evaluator.value(node.bounds, scope)
        assert isinstance(values, range)
        size = values.stop - values.start
        limits.enforce(size, limits.DOMAIN_SIZE, "the size of this type", node.at)
    else:
        assert scope.process is not None
        values = evaluator.instance.topology.neighbors[scope.process]
    domain = Domain("integer", values, node.optional, is_process=node.kind == "neighbor")
    if not len(domain):
        raise evaluator.build_error(f"the type {domain} has no value", node.at, scope)
    return domain


def _build_compound_domain(evaluator: Evaluator, node: core.Type, scope: Scope) -> Domain:
    parts = tuple(build_domain(evaluator, part, scope) for part in node.parts)
    if not all(part.is_finite for part in parts):
        raise ModelError(f"a {node.kind} cannot hold `nat` or `int`; give a range", node.at)
    what = "the number of values of this type"
    fields: tuple[Any, Any, bool, Any] = "compound", (), node.optional, parts
    domain: Compound = TupleDomain(*fields)
    if node.capacity:
        if (capacity := evaluator.number(node.capacity, scope)) < 0:
            raise ModelError(f"the capacity is {capacity}, which is negative", node.capacity.at)
        limits.enforce(capacity, limits.CHANNEL_CAPACITY, "this list's capacity", node.at)
        domain = ListDomain(*fields, capacity)
    elif node.kind == "set":
        limits.enforce(1 << min(len(parts[0]), 64), limits.DOMAIN_SIZE, what, node.at)
        domain = SetDomain(*fields)
    limits.enforce(domain.count, limits.DOMAIN_SIZE, what, node.at)
    return domain
