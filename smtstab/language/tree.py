"""Trees of immutable nodes that compare by identity, and the ways to visit and rebuild them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any, dataclass_transform

from smtstab.language.errors import Position


@dataclass_transform(frozen_default=True, eq_default=False)
class Node:
    """A node of a tree. Every subclass is a dataclass, whose fields hold nodes or their tuples."""

    def __init_subclass__(cls) -> None:
        dataclass(eq=False, repr=False)(cls)

    def __repr__(self) -> str:
        shown = (repr(value) for name, value in _get_fields(self).items() if name != "at")
        return f"{type(self).__name__}({', '.join(shown)})"


class Located(Node):
    at: Position


class Named(Located):
    name: str


def children(node: Node) -> Iterator[Node]:
    for field in vars(node).values():
        for item in field if type(field) is tuple else (field,):
            if isinstance(item, Node):
                yield item


def walk(node: Node) -> Iterator[Node]:
    """Yield `node` and its descendants in preorder."""
    stack = [node]
    while stack:
        yield (top := stack.pop())
        stack.extend(reversed(list(children(top))))


def rebuild_node[N: "Node"](node: N, change: Callable[[Any], Node], **given: Any) -> N:
    """Return a copy of `node` with the fields in `given`, and `change` applied to the rest."""

    def changed(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(changed, value))
        return change(value) if isinstance(value, Node) else value

    old = _get_fields(node)
    return type(node)(**{n: given[n] if n in given else changed(old[n]) for n in old})


def _get_fields(node: Any) -> dict[str, Any]:
    return {field.name: vars(node)[field.name] for field in fields(node)}
