"""Merge-symmetry as a 2QBF: whether every merge of the mapping's image has a preimage."""

from collections.abc import Sequence

from smtstab.engines.interface import ProgressListener
from smtstab.engines.merges.parents import SMALL_PARENT_COUNTS, find_parentage
from smtstab.engines.merges.qbf import TwoQbf
from smtstab.engines.merges.shared_solver import SharedSolver
from smtstab.model.states import StateJson, to_json
from smtstab.results.answers import Answer, Merges
from smtstab.results.certificates import Preimage
from smtstab.results.data import Merge
from smtstab.symbolic.bits.circuit import Lit, constant_literal
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.formulas import dump_functions
from smtstab.symbolic.bits.views import Copy, Mapping


def decide_symmetry(mapping: Mapping, certify: bool, progress: ProgressListener) -> Answer:
    c, variables, givers = mapping.circuit, mapping.program.variables, mapping.givers
    glued = {x: givers[c.processes[x]][x] for x in variables}
    widest = max(mapping.instance.processes, key=lambda p: len(mapping.seen[p]))
    preimage = TwoQbf(
        mapping, SharedSolver(c), mapping.maps({}), variables, [glued, givers[widest]]
    )
    if (true := preimage.find_counterexample(mapping.merge())) is None:
        if not certify:
            return Answer("smt")
        function = preimage.build_skolem_function()
        return Answer(
            "smt", None, Preimage(dump_functions(c, [function[x] for x in variables])).certificate()
        )
    merges = _build_merges(mapping, true, givers)
    for parent_count in SMALL_PARENT_COUNTS:
        if parent_count > len(merges.merges[0].parents):
            break
        progress.report_status(f"looking for a merge of {parent_count} states")
        parents = [mapping.fresh(f"parent{k}", variables) for k in range(parent_count)]
        images = [_compute_image(mapping, parent) for parent in parents]
        premise = [
            *mapping.external.domain,
            *(mapping.maps(parent, ()) for parent in parents),
            *mapping.views_of(images),
            *mapping.any_ids(mapping.image.values()),
        ]
        if (
            true := preimage.find_counterexample(premise, list(mapping.itself), brief=True)
        ) is not None:
            return Answer("smt", _build_merges(mapping, true, parents))
    return Answer("smt", merges)


def _compute_image(mapping: Mapping, state: Copy) -> Copy:
    literals = mapping.circuit.substitute(list(mapping.image.values()), state)
    return dict(zip(mapping.image, literals, strict=True))


def _build_merges(mapping: Mapping, true: frozenset[Lit], preimages: Sequence[Copy]) -> Merges:
    def save_state(encoding: Encoding, state: Copy) -> StateJson:
        held = {x for x, value in state.items() if value}
        return to_json(encoding.instance, encoding.state(held))

    states = [
        {x: constant_literal(variable in true) for x, variable in state.items()}
        for state in preimages
    ]
    result = find_parentage(mapping, true, [_compute_image(mapping, state) for state in states])
    merge = Merge(
        parents=[save_state(mapping.external, result.states[k]) for k in result.parents],
        merged=save_state(mapping.external, result.merged),
        sources=result.sources,
        preimages=[save_state(mapping.program, states[k]) for k in result.parents],
    )
    return Merges([merge], mapping.program.ids(true))
