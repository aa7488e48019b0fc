"""Check that an expression fills a hole: it is a function from the hole's arguments to its type."""

from collections.abc import Sequence
from typing import Any

from smtstab.claims.questions import Schedule
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import core
from smtstab.language.errors import format_value
from smtstab.language.holes import WrittenHole, list_definitions
from smtstab.language.tree import rebuild_node
from smtstab.model.evaluator import Evaluator
from smtstab.model.scopes import Moment, Scope
from smtstab.model.setup import Setup
from smtstab.sketches.instances import SketchInstance
from smtstab.sketches.tables import SketchTables

_OPERATORS = (
    core.Constant, core.Not, core.Negate, core.Logic, core.Compare, core.Arithmetic,
    core.Conditional,
)  # fmt: skip


def require_fillings(
    filled: core.Program, setups: Sequence[Setup], claims: Sequence[core.Claim], schedule: Schedule
) -> None:
    """Raise `InvalidEvidenceError` unless `filled` has a filling for each hole of `setups`."""
    tables = SketchTables(setups[0].module.program)
    for setup in setups:
        sketch = SketchInstance(setup, tables, schedule)
        for claim in claims:
            sketch.add_claim(claim)
    pairs = zip(list_definitions(tables.program), list_definitions(filled), strict=True)
    bodies = {before.body.at: after.body for (_, before), (_, after) in pairs}
    evaluator = Evaluator(sketch.instance)
    for position, hole in tables.holes.items():
        if (body := _abstract_arguments(bodies[position], hole)) is None:
            raise InvalidEvidenceError(f"the expression for `{hole}` reads more than its arguments")
        table = tables.tables.get(position)
        for key in table.rows if table else ():
            arguments = {str(index): value for index, value in enumerate(key)}
            value = evaluator.value(body, Scope(Moment(), bound=arguments))
            if table and value not in table.domain:
                raise InvalidEvidenceError(
                    f"the expression for `{hole}` gives {format_value(value)}, outside its type"
                )


def _abstract_arguments(node: core.Node, hole: WrittenHole) -> Any:
    """Return `node` with the local `k` for argument k of `hole`, or None if it reads anything else.

    It may also contain subexpressions of the hole's type. Nodes are compared by `repr`, which has
    all their fields but the position.
    """
    is_min_or_max = isinstance(node, core.Function) and node.name in ("min", "max")
    if isinstance(node, _OPERATORS) or is_min_or_max:
        children = {child: _abstract_arguments(child, hole) for child in core.children(node)}
        if None not in children.values():
            return rebuild_node(node, children.__getitem__)
    structure = repr(node)
    for index, argument in enumerate(hole.node.arguments):
        if repr(argument) == structure:
            return core.Local(argument.at, str(index))
    return node if structure in map(repr, core.walk(hole.node.type)) else None
