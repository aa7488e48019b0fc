"""Comparing a composite with its twin, in every state: transitions, predicates and specs.

`python -m tests.generator.equivalence COUNT [FEATURE…]` compares COUNT composites.
"""

import sys
from collections import Counter
from itertools import permutations, product
from random import Random

from smtstab.language.errors import ModelError
from smtstab.language.module import analyse
from smtstab.model.fairness import FairnessUnits
from smtstab.model.instantiate import instantiate
from smtstab.model.interpreter import Interpreter
from smtstab.model.states import list_cell_values
from tests.generator.composites import generate


def find_difference(composite):
    """Return a description of the first difference from the twin, or None if there is none."""
    try:
        linked = instantiate(analyse(composite.text, "composite", composite.components))
    except ModelError as error:
        is_expected = composite.expected_error and composite.expected_error in error.message
        return None if is_expected else f"refusal: {error}"
    if composite.twin is None:
        return f"refusal: expected an error with `{composite.expected_error}`"
    twin = instantiate(analyse(composite.twin, "twin"))
    predicates = [name for name, x in twin.module.definitions.items() if not x.parameters]
    observations = zip(_observe(linked, predicates), _observe(twin, predicates), strict=True)
    for (subject, actual), (_, expected) in observations:
        if actual != expected:
            return f"{subject}: the composite has {actual}, and the twin {expected}"
    return None


def _flatten(name):
    return str(name).replace(".", "__")


def _observe(instance, predicates):
    """Yield all that defines the meaning of `instance`, each item after its subject."""
    cells = sorted(instance.cells, key=_flatten)
    specs = sorted(instance.universes, key=_flatten)
    yield "cells", [(_flatten(x), str(x.domain), x.is_input, x.capacity) for x in cells]
    yield "ids", instance.ids
    yield "weights", instance.topology.weights
    externals = [*instance.universes[spec].cells for spec in specs]
    yield "external variables", [(_flatten(cell), str(cell.domain)) for cell in externals]
    yield "units of fairness", _list_component_units(instance)
    definitions = {_flatten(name): x for name, x in instance.module.definitions.items()}
    uses = {name: instance.module.use_of(definitions[name]) for name in predicates}
    all_ids = [None] if instance.ids else permutations(instance.processes)
    for ids in all_ids:
        interpreter = Interpreter(instance, ids)
        for values in product(*map(list_cell_values, cells)):
            by_cell = dict(zip(cells, values, strict=True))
            state = tuple(by_cell[cell] for cell in instance.cells)
            where = f"at {values}, with ids {ids}"
            moves = [*actions for actions in interpreter.enabled(state).values()]
            for subject, actions in (
                ("moves", moves),
                ("environment", interpreter.environment(state)),
            ):
                yield f"{subject} {where}", _list_transitions(interpreter, state, actions, cells)
            yield (
                f"defs {where}",
                {name: interpreter.value(use, state) for name, use in uses.items()},
            )
            yield f"outputs {where}", [interpreter.image(spec, state) for spec in specs]


def _list_transitions(interpreter, state, actions, cells):
    """Return the multiset of the actions, each with its distribution of successor states."""
    transitions = Counter()
    for action in (action for action in actions if action is action.chosen):
        distribution = Counter()
        for _, outcome in interpreter.outcomes(state, action):
            distribution[tuple(outcome.state[cell.index] for cell in cells)] += outcome.probability
        transitions[action.process, _flatten(action.label), frozenset(distribution.items())] += 1
    return transitions


def _list_component_units(instance):
    """Return the partition of each process's moves by component. A twin has it in its names."""
    if instance.module.components:
        groups = [unit.actions for unit in FairnessUnits(instance, "component").all]
    else:
        by_component = {}
        for action in (*own for own in instance.actions):
            component = action.name.split("__")[:-1][:1]
            if not action.node.environment:
                by_component.setdefault((action.process, *component), []).append(action)
        groups = by_component.values()
    return {frozenset((x.process, _flatten(x.name)) for x in group) for group in groups}


def main(count, *features):
    differences, refusal_count = Counter(), 0
    for seed in range(int(count)):
        composite = generate(Random(seed), set(features) or None, may_be_refused=True)
        refusal_count += composite.twin is None
        if difference := find_difference(composite):
            print(f"seed {seed}: {difference}"[:300])
            differences[difference.split()[0].rstrip(":")] += 1
    print(f"{count} composites, {refusal_count} to be refused; differences: {dict(differences)}")
    return bool(differences)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
