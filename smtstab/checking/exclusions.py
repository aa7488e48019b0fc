"""Check of a certificate that a sketch has no correct filling.

Each counterexample is replayed twice: on the interpreter under the filling that it was found for,
and symbolically, which gives all the fillings that it refutes. The symmetries and the
self-disabling holes are inferred again. The solver then confirms that no filling remains.
"""

from collections.abc import Sequence

from smtstab.checking.audit import EvidenceChecker
from smtstab.claims.questions import Schedule
from smtstab.exceptions import InvalidEvidenceError, require_evidence
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.model import states
from smtstab.replay.paths import replay_moves, replay_witness
from smtstab.results.answers import Path
from smtstab.results.synthesis import Counterexample, Exclusion, Rejection, Symmetry
from smtstab.results.traces import create_interpreter, to_path
from smtstab.rules.solver import Solver
from smtstab.sketches.conditions import SymbolicReplay
from smtstab.sketches.instances import SketchInstance
from smtstab.sketches.negation import encode_negated_claim
from smtstab.sketches.queries import ViolationQuery
from smtstab.sketches.self_disabling import find_self_disabling_holes, iterate_double_moves
from smtstab.sketches.spaces import SketchSpace, WitnessRun
from smtstab.sketches.symmetry import find_symmetries, iterate_lex_comparisons
from smtstab.sketches.tables import SketchTables
from smtstab.symbolic.bits.circuit import TRUE, Lit, neg


def confirm_exclusion(
    exclusion: Exclusion, claims: Sequence[Sequence[core.Claim]], schedule: Schedule, solver: Solver
) -> None:
    """Raise `InvalidEvidenceError` unless no filling meets `claims[k]` on each instance k."""
    tables = SketchTables(exclusion.instances[0].module.program)
    sketches = [SketchInstance(setup, tables, schedule) for setup in exclusion.instances]
    circuit, conjuncts = tables.circuit, []
    for sketch, instance_claims in zip(sketches, claims, strict=True):
        applicable = list(filter(None, map(sketch.add_claim, instance_claims)))
        conjuncts += [encode_negated_claim(x, circuit) for x in applicable if x.claim.negated]
    checker = _RefutationChecker(exclusion, tables, sketches)
    for number, example in enumerate(exclusion.counterexamples, 1):
        try:
            conjuncts.append(neg(checker.check_counterexample(example)))
        except (InvalidEvidenceError, ModelError) as error:
            message = error.message if isinstance(error, ModelError) else error
            raise InvalidEvidenceError(f"counterexample {number}: {message}") from None
    conjuncts += [neg(checker.check_rejection(x, solver)) for x in exclusion.rejections]
    symmetries = find_symmetries(sketches, tables)
    require_evidence(
        all(symmetry in symmetries for symmetry in exclusion.symmetries),
        "the model does not have a symmetry that the proof relies on",
    )
    conjuncts += _encode_lex_leader(tables, exclusion.symmetries)
    if exclusion.self_disabling:
        justified = find_self_disabling_holes(sketches, tables, solver.satisfy)
        require_evidence(
            {*exclusion.self_disabling} <= {*justified},
            "the proof assumes self-disabling moves, which the model does not justify",
        )
        for codes in iterate_double_moves(tables, exclusion.self_disabling):
            literals = (tables.entries[index].literals[code] for index, code in codes.items())
            conjuncts.append(neg(circuit.and_(*literals)))
    for entry in tables.entries:
        conjuncts += [circuit.or_(*entry.literals), *circuit.at_most_one(entry.literals)]
    require_evidence(
        solver.satisfy(circuit, conjuncts) is None,
        "the counterexamples do not exclude every filling",
    )


def _encode_lex_leader(tables: SketchTables, symmetries: Sequence[Symmetry]) -> list[Lit]:
    """Return conjuncts that at least one filling of each orbit of `symmetries` satisfies."""
    circuit, conjuncts = tables.circuit, []
    for pairs in iterate_lex_comparisons(tables, symmetries):
        is_prefix_equal = TRUE
        for literal, image in pairs:
            conjuncts.append(neg(circuit.and_(is_prefix_equal, image, neg(literal))))
            is_prefix_equal = circuit.and_(is_prefix_equal, circuit.implies(literal, image))
    return conjuncts


class _RefutationChecker:
    """Each `check_` method returns a condition that only incorrect fillings satisfy."""

    def __init__(
        self, exclusion: Exclusion, tables: SketchTables, sketches: list[SketchInstance]
    ) -> None:
        self.tables, self.sketches = tables, sketches
        indices = {(hole, repr(tuple(key))): k for k, (hole, key) in enumerate(exclusion.entries)}
        self._saved_indices = [
            indices.get((x.table.hole.name, repr(x.key))) for x in tables.entries
        ]
        self._replays: dict[SketchSpace, SymbolicReplay] = {}

    def check_counterexample(self, example: Counterexample) -> Lit:
        queries = []
        if claim := self._get_sketch(example.instance).claims.get(example.claim):
            queries = claim.errors if claim.claim.negated else claim.errors + claim.violations
        if (query := next((x for x in queries if x.label == example.obligation), None)) is None:
            raise InvalidEvidenceError(
                f"`{example.claim}` has no such obligation as `{example.obligation}`"
            )
        codes, circuit = self._reorder_filling(example.filling), self.tables.circuit
        query.space.instance.filling = self.tables.decode_filling(codes)
        run = _replay_counterexample(query, example)
        if query.space not in self._replays:
            self._replays[query.space] = SymbolicReplay(query.space)
        condition = circuit.and_(*self._replays[query.space].encode_witness(query, run))
        assignment = {x.literals[code] for x, code in zip(self.tables.entries, codes, strict=True)}
        (is_witness,) = circuit.evaluate([condition], assignment)
        require_evidence(is_witness, "`trace` is not a witness under `filling`")
        return condition

    def check_rejection(self, rejection: Rejection, solver: Solver) -> Lit:
        sketch, tables = self._get_sketch(rejection.instance), self.tables
        claim, codes = (
            sketch.claims.get(rejection.result.name),
            self._reorder_filling(rejection.filling),
        )
        if claim is None or rejection.result.verdict != "fails":
            raise InvalidEvidenceError(
                "a filling is rejected, but no claim is shown to fail under it"
            )
        filled = tables.fill_holes(sketch.setup, tables.format_decision_trees(codes))
        EvidenceChecker(filled, solver).check_claim(claim.claim, sketch.schedule, rejection.result)
        indices = sketch.register_entries(claim)
        return tables.circuit.and_(*(tables.entries[k].literals[codes[k]] for k in indices))

    def _get_sketch(self, index: int) -> SketchInstance:
        require_evidence(0 <= index < len(self.sketches), f"there is no instance {index}")
        return self.sketches[index]

    def _reorder_filling(self, filling: Sequence[int]) -> list[int]:
        """Return the saved `filling` in the order of `tables.entries`, with 0 where absent."""
        codes = [0 if k is None or k >= len(filling) else filling[k] for k in self._saved_indices]
        require_evidence(
            all(0 <= k < len(x.literals) for k, x in zip(codes, self.tables.entries, strict=True)),
            "a filling has a value outside the type of its hole",
        )
        return codes


def _replay_counterexample(query: ViolationQuery, example: Counterexample) -> WitnessRun:
    """Confirm `example` on the interpreter, and return its run."""
    space, instance, question = query.space, query.space.instance, query.question
    interpreter, ids = create_interpreter(instance, example.ids), tuple(example.ids or ()) or None
    require_evidence(bool(example.trace.states), "`trace` has no state")
    if question and query.kind == "trap":
        trap = [states.from_json(instance, state) for state in example.trace.states]
        replay_witness(instance, question, Path(trap[:1], ids=ids))
        return space.encode_path(Path(trap, ids=ids))
    path = to_path(instance, example.trace, ids)
    max_lead = (len(path.moves) if path.loop is None else path.loop) if query.origin else 0
    has_stray_loop = path.loop is not None and query.kind in ("state", "step")
    lacks_step = query.kind == "step" and not path.moves
    if has_stray_loop or lacks_step or path.repeat or not 0 <= example.lead <= max_lead:
        raise InvalidEvidenceError(
            f"`trace` and `lead` do not fit a witness of kind `{query.kind}`"
        )
    if question:
        replay_witness(instance, question, path)
    elif len(path.moves) != (query.kind == "step") or path.before is not None:
        raise InvalidEvidenceError("the `trace` of a model error must be one state or one step")
    else:
        replay_moves(interpreter, query.schedule, path)
        has_error = query.find_model_error(path) is not None
        require_evidence(has_error, "the interpreter raises no model error on `trace`")
    run = space.encode_path(path)._replace(prefix_length=example.lead)
    if query.recurrence:
        recurrence = example.recurrence and to_path(instance, example.recurrence, ids)
        if not recurrence or recurrence.states[0] != path.states[0]:
            raise InvalidEvidenceError("`recurrence` must start at the first state of `trace`")
        is_deadlock = recurrence.loop is None and not recurrence.moves
        if recurrence.repeat or not (is_deadlock or recurrence.loop == 0):
            raise InvalidEvidenceError(
                "`recurrence` must be one state, or a loop to its first state"
            )
        recurrence_question = query.recurrence[not is_deadlock].question
        assert recurrence_question
        replay_witness(instance, recurrence_question, recurrence)
        run = run._replace(recurrence=space.encode_path(recurrence))
    return run
