"""Validation of a merge witness on the interpreter."""

from typing import Any

import msgspec

from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError, require_absent, require_evidence
from smtstab.language import core
from smtstab.language.constructors import quantify_clause
from smtstab.model.instance import Cell, Instance, State
from smtstab.model.instantiate import evaluate_constant
from smtstab.model.interpreter import Interpreter
from smtstab.results.answers import Merges
from smtstab.results.traces import create_interpreter, load_state


def replay_merges(instance: Instance, question: MergeQuestion, merges: Merges) -> None:
    """Require that each of `merges` is a merge of its parents, of the kind that `question` asks
    for.

    A solver must still show that there is no preimage, or that the cases cover every choice.
    """
    universe, visible = instance.universes[question.spec], list_visible_cells(instance, question)
    spec = next(spec for spec in instance.program.specs if spec.name == question.spec)
    is_stray = isinstance(question, q.StrayMerge)
    interpreter = create_interpreter(
        instance if is_stray else universe, _convert_integers(merges.ids, list[int])
    )
    require_evidence(not is_stray or len(merges.merges) == 1, "one merge was expected")
    for merge in merges.merges:
        merged = load_state(universe, merge.merged)
        parents = [load_state(universe, parent) for parent in merge.parents]
        sources = _convert_integers(merge.sources, list[int]) or []
        require_evidence(len(sources) == len(visible), "each process needs one source")
        require_evidence(
            set(sources) == set(range(len(parents))), "the sources are not the parents"
        )
        for process, (cells, index) in enumerate(zip(visible, sources, strict=True)):
            has_same_view = [
                all(merged[c.index] == parent[c.index] for c in cells) for parent in parents
            ]
            require_evidence(
                has_same_view[index],
                f"process {process} does not have the view that it has in parent {index}",
            )
            require_evidence(
                not any(has_same_view[:index]),
                f"parent {index} is not the first to give process {process} its view",
            )
        if is_stray:
            images = [
                interpreter.image(spec.name, load_state(instance, x)) for x in merge.preimages
            ]
            require_evidence(images == parents, "the preimages do not map to the parents")
            require_absent(
                "a merge outside the image", forced=merge.forced, breaks=merge.breaks,
                line=merge.line, file=merge.file,
            )  # fmt: skip
            continue
        require_evidence(not merge.preimages, "allowed states need no preimages")
        for index, parent in enumerate(parents):
            require_evidence(
                not list_violated_clauses(interpreter, spec, parent),
                f"parent {index} is not allowed",
            )
        clauses = list_violated_clauses(interpreter, spec, merged)
        broken = [(c.name, c.at.line, c.at.source.component) for c in clauses]
        require_evidence(
            (merge.breaks, merge.line, merge.file) in broken,
            "the merge does not break the clause named",
        )


def list_violated_clauses(
    interpreter: Interpreter, spec: core.Spec, state: State
) -> list[core.Clause]:
    """Return the `always` clauses of `spec` that are false in `state`."""
    always = (clause for clause in spec.clauses if clause.kind == "always")
    return [clause for clause in always if not interpreter.holds(quantify_clause(clause), state)]


def _convert_integers(value: Any, expected_type: type[list[int]]) -> list[int] | None:
    try:
        return None if value is None else msgspec.convert(value, expected_type)
    except msgspec.ValidationError as error:
        raise InvalidEvidenceError(f"the merge is malformed: {error}") from None


MergeQuestion = q.StrayMerge | q.ForcedMerge


def list_visible_cells(instance: Instance, question: MergeQuestion) -> list[list[Cell]]:
    """Return, for each process, the cells of the spec state that make up its view."""
    radius = evaluate_constant(instance, question.radius, int)
    cells = instance.universes[question.spec].cells
    return [
        [cell for cell in cells if cell.is_channel or hops[cell.process] <= radius]
        for hops in map(instance.topology.get_distances, instance.processes)
    ]
