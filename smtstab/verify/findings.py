"""Recording the answers of engines in a result."""

import re
from collections.abc import Sequence

from smtstab.claims.plan import Obligation
from smtstab.model.instance import Instance
from smtstab.replay.paths import get_witness_instance
from smtstab.results.answers import Answer, Merges
from smtstab.results.data import Broken, ClaimResult, Finding, Lemma
from smtstab.results.traces import to_trace

_CITATION = re.compile(r"Lemmas? [0-9]+((, | and )[0-9]+)*")


def record_proof(result: Finding, label: str, answer: Answer, certify: bool) -> None:
    """Add the engine and the lemmas of `answer` to `result`, and its certificate if `certify`."""
    engines = set(result.engine.split("+")) if result.engine else set()
    result.engine = "+".join(sorted(engines | {answer.engine}))
    if certify and answer.certificate:
        result.certificates[label] = answer.certificate
    if result.explanation is not None:
        append_lemmas(result.explanation, answer.lemmas)


def append_lemmas(explanation: list[Lemma], lemmas: Sequence[Lemma]) -> None:
    """Append those of `lemmas` that `explanation` lacks, and renumber their citations."""
    statements, numbers = [lemma.statement for lemma in explanation], {}
    for number, lemma in enumerate(lemmas, 1):
        statements += [] if lemma.statement in statements else [lemma.statement]
        numbers[str(number)] = str(statements.index(lemma.statement) + 1)

    def renumber_citation(citation: re.Match[str]) -> str:
        return re.sub("[0-9]+", lambda old: numbers.get(old[0], old[0]), citation[0])

    reasons = {lemma.statement: _CITATION.sub(renumber_citation, lemma.reason) for lemma in lemmas}
    explanation += [Lemma(statement=x, reason=reasons[x]) for x in statements[len(explanation) :]]


def record_witness(
    result: Finding, instance: Instance, obligation: Obligation, answer: Answer
) -> None:
    """Store the witness in `answer` as the counterexample to `obligation` in `result`."""
    witness, at = answer.witness, obligation.at
    assert witness
    result.engine = answer.engine
    result.ids = list(witness.ids) if witness.ids else None
    result.certificates = {obligation.label: answer.certificate} if answer.certificate else {}
    result.broken = Broken(
        obligation=obligation.label,
        message=obligation.failure,
        file=at.source.name if at else None,
        line=at.line if at else None,
    )
    if isinstance(witness, Merges):
        assert isinstance(result, ClaimResult)
        result.merges = witness.merges
        result.broken.message = witness.message or obligation.failure
    else:
        result.trace = to_trace(get_witness_instance(instance, obligation.question), witness)
