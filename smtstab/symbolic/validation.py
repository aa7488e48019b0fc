"""The checks that need an instance but no solver: types, locality and what a spec may read."""

from smtstab.language.constructors import aggregate_loops
from smtstab.model.instantiate import evaluate_loops
from smtstab.symbolic.bits.encoding import Encoding


def validate(encoding: Encoding) -> None:
    """Raise a `ModelError` for a fault in any action, spec or def, used or not."""
    instance, grounder = encoding.instance, encoding.grounder
    program = instance.program
    _ = encoding.actions
    for spec in program.specs:
        universe = encoding.universe(spec.name)
        for clause in spec.clauses:
            if any(loop.condition for loop in clause.loops):
                evaluate_loops(instance, clause.loops)
            for part in filter(None, (clause.body, clause.after)):
                counted = aggregate_loops("count", part, clause.loops)
                universe.grounder.ground(counted, "integer" if clause.loops else "boolean")
    # A def may speak of external variables that no process has; it is checked where it is used.
    if all(e.name in instance.owners for spec in program.specs for e in spec.externals):
        grounder.begin()
        owned = [(p, block.definitions) for p, block in enumerate(instance.blocks)]
        for p, definitions in [(None, program.definitions), *owned]:
            for definition in definitions:
                if not definition.parameters:
                    grounder.apply(definition, p, (), grounder.now)
