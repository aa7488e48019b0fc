"""The certificate of an exhausted search, which `checking.exclusions` confirms."""

import dataclasses

from smtstab.options import Options
from smtstab.results.synthesis import Counterexample, Exclusion, Rejection
from smtstab.results.traces import to_trace
from smtstab.synthesis.candidates import CandidateGenerator
from smtstab.synthesis.search import CubeExclusion, FillingSearch
from smtstab.verify.instance import InstanceVerifier

_CORE_PASSES, _MAX_CORE_CLAUSES, _MAX_CORE_CONFLICTS = 2, 50_000, 200_000
"""Limits on the search for an unsatisfiable core, which only makes the certificate smaller."""


def create_certificate(search: FillingSearch, limit: int | None, options: Options) -> Exclusion:
    """Return the proof that `search` has no filling, within the recovery bound `limit` if set."""
    tables = search.tables
    certificate = Exclusion(
        instances=[sketch.setup for sketch in search.sketches],
        entries=[(entry.table.hole.name, list(entry.key)) for entry in tables.entries],
        symmetries=search.symmetries,
        self_disabling=search.self_disabling,
        limit=limit,
    )
    for sketch, claim, candidate, cube, query, run in _find_core(search):
        index, codes = search.sketches.index(sketch), [0] * len(tables.entries)
        for entry, mask in cube.items():
            codes[entry] = mask.bit_length() - 1
        if candidate is not None:
            codes[: len(candidate)] = candidate.tolist()
        if query and run:
            instance, path = query.space.instance, query.space.decode_run(run)
            instance.filling, ids = tables.decode_filling(codes), path.ids
            recurrence = run.recurrence and to_trace(
                instance, query.space.decode_run(run.recurrence)
            )
            example = Counterexample(
                instance=index, claim=claim.claim.name, obligation=query.label, filling=codes,
                trace=to_trace(instance, path), ids=list(ids) if ids else None,
                lead=run.prefix_length, recurrence=recurrence,
            )  # fmt: skip
            certificate.counterexamples.append(example)
        else:
            filled = tables.fill_holes(sketch.setup, tables.format_decision_trees(codes))
            latest_claim = sketch.claims[claim.claim.name].claim
            verifier = InstanceVerifier(
                filled, dataclasses.replace(options, certify=True), search.progress
            )
            result = verifier.decide_claim(latest_claim, search.schedule)
            certificate.rejections.append(Rejection(instance=index, filling=codes, result=result))
    return certificate


def _find_core(search: FillingSearch) -> list[CubeExclusion]:
    """Return a subset of `search.exclusions` that still excludes every filling."""
    exclusions = search.exclusions
    for _ in range(_CORE_PASSES if len(exclusions) <= _MAX_CORE_CLAUSES else 0):
        generator = CandidateGenerator(search.tables)
        generator.add_new_entries()
        generator.assert_literals(search.negation_constraints)
        generator.break_symmetries(search.symmetries)
        generator.exclude_double_moves(search.self_disabling)
        shortest_first = sorted(exclusions, key=lambda exclusion: len(exclusion.cube))
        by_selector = {generator.create_selector(): exclusion for exclusion in shortest_first}
        for selector, exclusion in by_selector.items():
            generator.exclude_cube(exclusion.cube, selector)
        if generator.solve_constraints(list(by_selector), _MAX_CORE_CONFLICTS) is not False:
            break
        exclusions = [by_selector[selector] for selector in sorted(generator.get_core())]
    return exclusions
