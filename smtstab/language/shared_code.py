"""Code that several blocks share: `shared NAME { … }`, which each `include NAME` stands for."""

from collections.abc import Iterator, Sequence

from smtstab.language import core
from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.language.names import require_distinct
from smtstab.language.tree import Named, Node


class Include(Named):
    pass


class Shared(Named):
    members: tuple[Node, ...]


class WrittenBlock(Named):
    """A `process` declaration, whose members may be includes."""

    where: core.Expr | None
    members: tuple[Node, ...]


def expand_includes(
    written: Sequence[WrittenBlock], shared: Sequence[Shared]
) -> tuple[core.Block, ...]:
    """Return the blocks of `written`, with each `include` replaced by the members in `shared`."""
    require_distinct(shared)
    named, used = {code.name: code for code in shared}, set[str]()

    def expanded(members: Sequence[Node], included: set[str]) -> Iterator[Node]:
        for member in members:
            if not isinstance(member, Include):
                yield member
            elif member.name not in named:
                raise create_unknown_name_error("shared code", member.name, named, member.at)
            elif member.name in included:
                raise ModelError(f"this block already includes `{member.name}`", member.at)
            else:
                included.add(member.name)
                used.add(member.name)
                yield from expanded(named[member.name].members, included)

    expanded_blocks = []
    for block in written:
        members = list(expanded(block.members, set()))
        variables = tuple(m for m in members if isinstance(m, core.Variable))
        definitions = tuple(m for m in members if isinstance(m, core.Definition))
        actions = tuple(m for m in members if isinstance(m, core.Action))
        expanded_blocks.append(
            core.Block(block.at, block.name, block.where, variables, definitions, actions)
        )
    for code in shared:
        if code.name not in used:
            advice = f"write `include {code.name}` in a process"
            raise ModelError(f"no block includes `{code.name}`; {advice}", code.at)
    return tuple(expanded_blocks)
