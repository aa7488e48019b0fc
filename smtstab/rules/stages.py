"""Stages and counts, in which the local search and format 2 state a proof, as steps.

The conversion is not trusted: `slicing.check_bit_level_proof` checks its result. The bits of each
`value` and `key` are literals of the circuit of `relation`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from smtstab.results import proof_steps as steps
from smtstab.results.local_proofs import Count, Part, Stage
from smtstab.rules.slicing import BitLevelProof
from smtstab.symbolic.bits.circuit import Lit, neg
from smtstab.symbolic.bits.local_steps import LocalSteps

type _RootIndices = dict[tuple[Lit, ...], int]


def convert_stages(relation: LocalSteps, stages: Iterable[Stage]) -> BitLevelProof:
    converter = _StageConverter(relation)
    proof = [*converter.convert_stage(stage) for stage in stages]
    return BitLevelProof(proof, [*converter.roots])


class _StageConverter:
    """Stages number all facts in order, whereas a context drops those of a refuted case."""

    def __init__(self, relation: LocalSteps) -> None:
        self._relation = relation
        self.roots: _RootIndices = {}
        self._fact_indices: list[int] = []
        self._fact_count = 0
        self._supposition_indices: list[int] = []

    def convert_stage(self, stage: Stage) -> list[steps.ProofStep]:
        converted = [*self._iterate_steps(stage)]
        if stage.rule == "suppose":
            self._supposition_indices.append(self._fact_count)
        elif stage.rule == "ends" and self._supposition_indices:
            self._fact_count = self._supposition_indices.pop()
        self._fact_indices += range(self._fact_count, self._fact_count + len(stage.parts))
        self._fact_count += len(stage.parts)
        return converted

    def _iterate_steps(self, stage: Stage) -> Iterator[steps.ProofStep]:
        name_root = partial(_name_root, self.roots)
        if stage.rule in ("least", "induction"):
            yield self._convert_family(stage)
            return
        for part in stage.parts:
            match stage.rule:
                case "falls":
                    yield steps.RankDescent(name_root(part.value), slice=self._get_slice(part))
                case "never":
                    names = _list_action_names(self._relation, part)
                    yield steps.Stops(part.process, names, self._get_slice(part))
                case "given":
                    yield steps.Consequence(name_root(part.value))
                case "suppose":
                    yield steps.Supposition(name_root(part.value), self._get_slice(part))
                case "fair" | "starves":
                    yield steps.Fair(
                        "", name_root([neg(Lit(bit)) for bit in part.value]), unit=part.unit,
                        ends=stage.rule == "fair", starves=stage.rule == "starves",
                        slice=self._get_slice(part),
                    )  # fmt: skip
                case "ends":
                    premises = self._get_slice(part, uses_region=bool(part.movers))
                    yield steps.Conclusion(often=part.unit == "often", slice=premises)

    def _convert_family(self, stage: Stage) -> steps.LeastValue:
        indices_by_process: dict[int, list[int]] = {}
        for index, part in enumerate(stage.parts):
            indices_by_process.setdefault(part.process, []).append(index)
        values = []
        for index, part in enumerate(stage.parts):
            nearby = {*indices_by_process.get(p, ()) for p in self._relation.near(part.movers)}
            name, assumes = _name_root(self.roots, part.value), tuple(sorted(nearby - {index}))
            values.append(steps.SettlingValue(name, assumes, self._get_slice(part)))
        keyed_parts = stage.parts if stage.rule == "induction" else []
        return steps.LeastValue(values, [_name_root(self.roots, part.key) for part in keyed_parts])

    def _get_slice(self, part: Part, uses_region: bool = False) -> steps.Slice:
        uses = tuple(self._fact_indices[index] for index in part.uses)
        return steps.Slice(part.movers, uses, uses_region)


def convert_counts(relation: LocalSteps, counts: Iterable[Count]) -> BitLevelProof:
    roots: _RootIndices = {}

    def convert_count(count: Count) -> steps.ProcessCount:
        ranks = (
            steps.BoundedRank(_name_root(roots, x.value), x.most, x.movers) for x in count.ranks
        )
        names = _list_action_names(relation, count)
        return steps.ProcessCount(count.process, names, tuple(ranks), count.payers)

    return BitLevelProof([steps.ProcessCounts([*map(convert_count, counts)])], [*roots])


def _name_root(roots: _RootIndices, bits: Sequence[int]) -> str:
    return steps.format_root_name(roots.setdefault(tuple(map(Lit, bits)), len(roots)))


def _list_action_names(relation: LocalSteps, subject: Part | Count) -> tuple[str, ...]:
    actions = relation.actions[subject.process]
    return tuple(dict.fromkeys(actions[index].action.name for index in subject.actions))
