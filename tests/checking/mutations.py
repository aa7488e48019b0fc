"""Mutations of a saved result, derived from the msgspec types so that no field is overlooked."""

import copy
import re
from functools import cache
from typing import NamedTuple

from msgspec import inspect

from smtstab.results.certificates import KINDS
from smtstab.results.data import Certificate, Result
from smtstab.results.synthesis import Synthesis

ABSENT = sentinel("ABSENT")
ROOT_TYPE = inspect.type_info(Result | Synthesis)
CERTIFICATE_TYPES = dict(zip(KINDS, inspect.multi_type_info(KINDS.values()), strict=True))
RECORD_TYPES = inspect.StructType | inspect.DataclassType
JSON_TYPES = {
    type(None): inspect.NoneType,
    bool: inspect.BoolType,
    int: inspect.IntType | inspect.LiteralType,
    float: inspect.FloatType,
    str: inspect.StrType | inspect.LiteralType,
    list: inspect.ListType | inspect.TupleType | inspect.VarTupleType,
    dict: inspect.DictType | RECORD_TYPES,
}
TEXT_EDITS = [
    ("==", "!="), ("!=", "=="), (" and ", " or "), (" > ", " >= "), (" - ", " + "),
    (" < ", " <= "), (": not ", ": "), (": stabilizes", ": converges"),
]  # fmt: skip
MAX_DONORS = 2
"""How many values that a field has in other samples are tried in its place."""


class Site(NamedTuple):
    """One occurrence of a field. `path` has the JSON keys and indices that lead to it.

    `fields` has the name, such as `Trace.loop`, of each field on that path.
    """

    fields: tuple[str, ...]
    path: tuple[str | int, ...]
    type: inspect.Type
    value: object


@cache
def get_field_name(cls, name):
    """Return `Class.name`, for the class that declares the field."""
    owner = next(base for base in cls.__mro__ if name in getattr(base, "__annotations__", ()))
    return f"{owner.__name__}.{name}"


def list_declared_fields():
    """Return the name of every field that a saved result can have."""
    names, visited, stack = set(), set(), [ROOT_TYPE, *CERTIFICATE_TYPES.values()]
    while stack:
        match node := stack.pop():
            case inspect.StructType() | inspect.DataclassType() if node.cls not in visited:
                visited.add(node.cls)
                names |= {get_field_name(node.cls, field.name) for field in node.fields}
                stack += [field.type for field in node.fields]
            case inspect.UnionType(types=types) | inspect.TupleType(item_types=types):
                stack += types
            case inspect.CollectionType(item_type=inner) | inspect.DictType(value_type=inner):
                stack.append(inner)
    return names


def list_members(node):
    """Return the members of a union, which is nested where a member is a type alias."""
    if isinstance(node, inspect.UnionType):
        return [*list_members(member) for member in node.types]
    return [node]


def select_member(node, value):
    """Return the member of the union `node` that `value` has, or `node` if it is no union."""
    if not isinstance(node, inspect.UnionType):
        return node
    return next(
        member
        for member in list_members(node)
        if isinstance(member, JSON_TYPES[type(value)])
        and (not getattr(member, "tag", None) or value[member.tag_field] == member.tag)
    )


def list_children(node, value):
    """Return the key, type and value of each element of the list or mapping `value`."""
    if isinstance(node, inspect.TupleType):
        return list(zip(range(len(value)), node.item_types, value, strict=True))
    if isinstance(value, list):
        item_type = node.item_type if isinstance(node, inspect.CollectionType) else node
        return [(index, item_type, item) for index, item in enumerate(value)]
    if isinstance(value, dict):
        value_type = node.value_type if isinstance(node, inspect.DictType) else node
        return [(key, value_type, item) for key, item in value.items()]
    return []


def iterate_sites(value, node=ROOT_TYPE, fields=(), path=()):
    """Yield a site for each field, present or absent, of each record in the JSON `value`."""
    node = select_member(node, value)
    if not isinstance(node, RECORD_TYPES):
        for key, child_type, child in list_children(node, value):
            yield from iterate_sites(child, child_type, fields, (*path, key))
        return
    for field in node.fields:
        is_data = node.cls is Certificate and field.name == "data"
        site = Site(
            (*fields, get_field_name(node.cls, field.name)),
            (*path, field.name),
            CERTIFICATE_TYPES[value["kind"]] if is_data else field.type,
            value.get(field.name, {} if is_data else ABSENT),
        )
        yield site
        if site.value is not ABSENT:
            yield from iterate_sites(site.value, site.type, site.fields, site.path)


def create_examples(node):
    """Return nonempty values of the type `node`."""
    match node:
        case inspect.UnionType():
            return [*create_examples(member) for member in node.types]
        case inspect.NoneType():
            return []
        case inspect.LiteralType():
            return list(node.values)
        case inspect.BoolType():
            return [True, False]
        case inspect.IntType() | inspect.AnyType():
            return [1, 0]
        case inspect.FloatType():
            return [0.5]
        case inspect.StrType():
            return ["1"]
        case inspect.TupleType():
            return [[create_examples(item)[0] for item in node.item_types]]
        case inspect.CollectionType():
            return [create_examples(node.item_type)[:1] * (node.min_length or 1)]
        case inspect.DictType():
            return [{"1": create_examples(node.value_type)[0]}]
        case inspect.StructType() | inspect.DataclassType():
            required = [field for field in node.fields if field.required]
            record = {field.name: create_examples(field.type)[0] for field in required}
            return [record | ({node.tag_field: node.tag} if getattr(node, "tag", None) else {})]
    raise NotImplementedError(f"no example of {node}")


def mutate_text(text):
    edits = [text.replace(old, new, 1) for old, new in TEXT_EDITS]
    edits.append(re.sub(r"\d(?=\D*$)", lambda digit: str(int(digit[0]) + 1), text))
    edits.append(re.sub(r"\d(?=\D*$)", "0", text))
    edits.append(f"{text} or true")
    return [*edits, text.removeprefix("not ") if text.startswith("not ") else f"not {text}"]


def mutate_value(node, value):
    """Return values of the type `node` that are near `value`. Records are left to their sites."""
    if value in (ABSENT, None, [], {}):
        return create_examples(node)
    is_optional = inspect.NoneType() in list_members(node)
    mutants, node = [None] if is_optional else [], select_member(node, value)
    if isinstance(node, inspect.LiteralType):
        return [*mutants, *node.values]
    match value:
        case bool():
            mutants.append(not value)
        case int():
            mutants += [value + 1, value - 1]
        case float():
            mutants += [value * 2 + 1, value / 2]
        case str():
            mutants += mutate_text(value)
        case list() | dict() if not isinstance(node, RECORD_TYPES):
            children = list_children(node, value)
            is_tuple = isinstance(node, inspect.TupleType)
            for key, child_type, child in children if is_tuple else [children[0], children[-1]]:
                replacements = mutate_value(child_type, child) + ([] if is_tuple else [ABSENT])
                mutants += [replace_at(value, [key], new) for new in replacements]
    return mutants


def list_replacements(site, donors):
    """Return the values to try at `site`. `donors` are values that its field has elsewhere."""
    foreign = [value for value in donors if value != site.value][:MAX_DONORS]
    candidates = [*mutate_value(site.type, site.value), *foreign, ABSENT]
    distinct = {repr(value): value for value in candidates}
    distinct.pop(repr(site.value), None)
    return list(distinct.values())


def replace_at(data, path, value):
    """Return a copy of `data` with `value` at `path`. The copy shares all that is unchanged."""
    key, *rest = path
    result = copy.copy(data)
    if key == "data":  # An empty `Certificate.data` is left out of the JSON.
        data = result = {key: {}} | data
    if rest:
        result[key] = replace_at(data[key], rest, value)
    elif value is ABSENT:
        del result[key]
    else:
        result[key] = value
    return result


def replace_everywhere(data, keys, old, new):
    """Return a copy of `data` with `new` wherever one of `keys` has the value `old`."""
    if isinstance(data, list):
        return [replace_everywhere(item, keys, old, new) for item in data]
    if not isinstance(data, dict):
        return data
    return {
        key: new if key in keys and value == old else replace_everywhere(value, keys, old, new)
        for key, value in data.items()
    }
