"""The blocks of a composite: one for each way to pick a block from every component."""

from collections.abc import Sequence
from itertools import product
from math import prod

from smtstab.language import core, limits
from smtstab.language.errors import ModelError

Layer = Sequence[core.Block]
"""The blocks of one component, or the composite's own."""


def merge_blocks(layers: Sequence[Layer]) -> tuple[core.Block, ...]:
    """Return one block for each combination of a block from every layer.

    A combination whose `at` sets are disjoint, such as `at 0` with `at 1`, is omitted.
    """
    layers = [layer for layer in layers if layer]
    for layer in layers:
        _require_one_default_block(layer)
        limits.enforce(
            prod(map(len, layers)), limits.BLOCK_COMBINATIONS,
            "the number of ways to combine the components' blocks", layer[0].at,
        )  # fmt: skip
    blocks = []
    for pick in product(*layers) if layers else ():
        inside, outside = _compute_placement(layers, pick)
        if inside is not None:
            blocks.append(_join_blocks(pick, inside, outside))
    return tuple(blocks)


def _require_one_default_block(layer: Layer) -> None:
    first, second, *_ = [*(block for block in layer if block.where is None), None, None]
    if first and second:
        message = f"`{first.name}` is already the code of every other process"
        raise ModelError(f"{message}; add `at`", second.at)


def _compute_placement(
    layers: Sequence[Layer], pick: Sequence[core.Block]
) -> tuple[list[core.Expr] | None, list[core.Expr]]:
    """Return the sets that a process must be in, and must not be in, to run all blocks of `pick`.

    The first list is None if no process can satisfy these conditions.
    """
    inside: dict[int | str, core.Expr] = {}
    outside: dict[int | str, core.Expr] = {}
    for layer, block in zip(layers, pick, strict=True):
        for other in [block] if block.where else layer:
            side = inside if block.where else outside
            match other.where:
                case core.NetworkBuiltin(name="first"):
                    side[0] = other.where
                case core.Constant(value=int(number)):
                    side[number] = other.where
                case core.Expr():
                    side[repr(other.where)] = other.where
    numbers = [key for key in inside if isinstance(key, int)]
    if inside.keys() & outside.keys() or len(numbers) > 1:
        return None, []
    relevant = (where for key, where in outside.items() if not (numbers and isinstance(key, int)))
    return list(inside.values()), list(relevant)


def _join_blocks(
    pick: Sequence[core.Block], inside: Sequence[core.Expr], outside: Sequence[core.Expr]
) -> core.Block:
    where = inside[0] if inside else None
    if where and (inside[1:] or outside):
        where = core.Placement(where.at, tuple(inside), tuple(outside))
    return core.Block(
        next((block for block in pick if block.where), pick[0]).at,
        " + ".join(block.name for block in pick),
        where,
        tuple(variable for block in pick for variable in block.variables),
        tuple(definition for block in pick for definition in block.definitions),
        tuple(action for block in pick for action in block.actions),
    )
