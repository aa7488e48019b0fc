"""Run-time access to `type` aliases."""

from typing import Any, TypeAliasType, get_args


def get_members(alias: TypeAliasType) -> tuple[Any, ...]:
    """Return the values of a `Literal` alias, or the classes of a union alias, in order."""
    return get_args(alias.__value__)
