"""Models in results that were saved under revision 1 of the language, in formats 1 and 2.

A saved result stays about the instance that it was computed for. This module transforms the parsed
model so that today's linker builds that instance. In revision 1:

- a component's `ids` and `weight` declarations had no effect;
- neither had its topology: `N` was always the size of the network, and no other param followed it;
- an environment action that wrote a bound input was removed with all its other writes;
- under `ports any`, a top-level def ordered processes by index.

Errors of that release against its own manual are not reproduced, so a result that rests on one
fails `recheck`.
"""

from collections.abc import Set
from dataclasses import replace
from functools import lru_cache

from smtstab.language import core
from smtstab.language.components import ComponentTexts, ParsedModel
from smtstab.language.errors import ModelError
from smtstab.language.module import MODULE_CACHE_SIZE, Module, analyse
from smtstab.language.parser import parse_program

OUTDATED_MEANING = "as read by revision 1 of the language"
"""Qualifies a statement about a model whose text has another meaning today."""


class _MigratedModule(Module):
    revision = 1

    def _parse_components(self, parsed: core.Program) -> ParsedModel:
        return _migrate_model(super()._parse_components(parsed), bound_inputs=frozenset())

    def _get_port_ordered_definitions(self, program: core.Program) -> dict[str, core.Definition]:
        return {}


@lru_cache(maxsize=MODULE_CACHE_SIZE)
def analyse_revision_1(text: str, file: str, components: ComponentTexts) -> Module:
    """Return the module that these texts denoted in revision 1."""
    return _MigratedModule(parse_program(text, file, None), components)


def has_meaning_changed(text: str, file: str, components: ComponentTexts) -> bool:
    """Return whether these texts link to another program today than they did in revision 1."""
    migrated = analyse_revision_1(text, file, components)
    try:
        return repr(analyse(text, file, components).program) != repr(migrated.program)
    except ModelError:
        return True


def _migrate_model(model: ParsedModel, bound_inputs: Set[str]) -> ParsedModel:
    """`bound_inputs` are the names, relative to `model`, that the enclosing models bind."""
    components = {}
    for use in model.program.uses:
        prefix, component = use.name + ".", model.components[use.name]
        names = {name.removeprefix(prefix) for name in bound_inputs if name.startswith(prefix)}
        program = replace(component.program, topology=None, ids=None, weights=None)
        components[use.name] = _migrate_model(
            ParsedModel(program, component.components), names | {x.name for x in use.bindings}
        )
    blocks = tuple(_remove_writers(block, bound_inputs) for block in model.program.blocks)
    return ParsedModel(replace(model.program, blocks=blocks), frozendict(components))


def _remove_writers(block: core.Block, bound_inputs: Set[str]) -> core.Block:
    """Return `block` without the environment actions that write one of `bound_inputs`."""
    names = {variable.name for variable in block.variables if variable.is_input} & bound_inputs

    def is_writer(action: core.Action) -> bool:
        targets = (node.name for node in core.walk(action) if isinstance(node, core.Assign))
        return action.environment and not names.isdisjoint(targets)

    return replace(block, actions=tuple(x for x in block.actions if not is_writer(x)))
