"""The check of a proof whose steps each concern one neighborhood of a finite instance."""

from collections.abc import Sequence

from msgspec.structs import replace

from smtstab.claims import questions as q
from smtstab.exceptions import InvalidEvidenceError
from smtstab.results.certificates import LocalProof
from smtstab.results.local_proofs import Stage
from smtstab.results.retired_certificates import MoveCounts, Settling
from smtstab.rules.goals import Goal
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.local_steps import LocalSteps
lazy from smtstab.rules.slicing import BitLevelProof, check_bit_level_proof
lazy from smtstab.rules.stages import convert_counts, convert_stages

type _Saved = LocalProof | Settling | MoveCounts


def check_local_proof(goal: Goal, saved: _Saved) -> None:
    """Check `saved` or, if it is of format 2, the steps that it stands for."""
    question = goal.question
    assert isinstance(question, q.FairCycle | q.Exceeds)
    relation = LocalSteps(goal.encoding, question.schedule.daemon, question.schedule.environment)
    try:
        proof = _load_proof(relation, saved)
    except IndexError:
        raise InvalidEvidenceError(
            "the certificate is malformed: an index is out of range"
        ) from None

    def is_satisfiable(conjuncts: Sequence[Lit], *_: object) -> bool:
        return goal.solver.satisfy(relation.circuit, conjuncts) is not None

    check_bit_level_proof(relation, question, proof, is_satisfiable)


def _load_proof(relation: LocalSteps, saved: _Saved) -> BitLevelProof:
    literals = formulas.load(relation.circuit, saved.formulas, relation.state)

    def load_bits(indices: Sequence[int]) -> tuple[Lit, ...]:
        return tuple(literals[index] for index in indices)

    match saved:
        case LocalProof():
            return BitLevelProof(saved.steps, [*map(load_bits, saved.roots)])
        case Settling():
            stages = (
                Stage(
                    stage.rule,
                    [
                        replace(x, value=load_bits(x.value), key=load_bits(x.key))
                        for x in stage.parts
                    ],
                )
                for stage in saved.stages
            )
            return convert_stages(relation, stages)
    counts = (
        replace(count, ranks=tuple(replace(x, value=load_bits(x.value)) for x in count.ranks))
        for count in saved.counts
    )
    return convert_counts(relation, counts)
