"""`recheck` accounts for every field of every kind of saved result.

Each field of each sample is changed, removed or, if it is absent, set. Then:

- Whatever `recheck` confirms must be true, according to the oracle.
- A change must be refused or alter the output of `recheck`. Otherwise the field must be listed in
  `UNCHECKED` or `NOT_SHOWN`, or belong to a certificate, which states nothing by itself.
- A field in `UNCHECKED` never alters a confirmed item.
- No change of the evidence may make `recheck` confirm a false variant of the sample.

A new field or kind of certificate needs a sample in `samples.py` in which it occurs.
"""

import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import msgspec
import pytest

from smtstab.checking.recheck import recheck
from smtstab.language.errors import ModelError
from smtstab.render.rechecks import build_recheck_view
from smtstab.render.synthesis import build_synthesis_recheck_view
from smtstab.results.certificates import KINDS
from smtstab.results.data import Result
from smtstab.results.rechecks import Recheck
from smtstab.results.synthesis import Synthesis
from tests.checking import mutations, truth
from tests.checking.samples import SAMPLES, load_sample

PROVENANCE = "it says how the result was computed, which leaves no evidence"
PROSE = "it is prose for the reader"
WARNING = "it is a warning about the statement, and no part of it"
LOCATION = "it locates `obligation`, which is checked, for the reader"
NAME = "it is a name, on which no verdict depends"
STATISTICS = "only the slowest run is saved, and `recheck` says that the others are not checked"
UNCHECKED = {
    "Finding.engine": PROVENANCE,
    "Finding.seconds": PROVENANCE,
    "Report.engine": PROVENANCE,
    "Report.versions": PROVENANCE,
    "Bound.versions": PROVENANCE,
    "Simulation.versions": PROVENANCE,
    "Simulation.seed": PROVENANCE,
    "Synthesis.engine": PROVENANCE,
    "Synthesis.versions": PROVENANCE,
    "Synthesis.seconds": PROVENANCE,
    "Synthesis.candidates": PROVENANCE,
    "Finding.reason": PROSE,
    "Finding.explanation": PROSE,
    "Finding.advice": PROSE,
    "ClaimResult.meaning": PROSE,
    "Synthesis.reason": PROSE,
    "Report.warnings": WARNING,
    "Bound.warnings": WARNING,
    "Synthesis.warnings": WARNING,
    "Setup.warnings": WARNING,
    "Finding.vacuous": WARNING,
    "Finding.obligations": "it says how far an `unknown` verdict got, and has no evidence",
    "Finding.stuck": "it shows where a hint fell short, and is no part of a verdict",
    "Broken.file": LOCATION,
    "Broken.line": LOCATION,
    "Setup.file": NAME,
    "ComponentText.file": NAME,
    "Setup.labels": NAME,
    "Runs.limit": STATISTICS,
    "Runs.from_state": STATISTICS,
    "Runs.outcomes": STATISTICS,
    "Runs.steps": STATISTICS,
    "Runs.moves": STATISTICS,
    "Runs.rounds": STATISTICS,
    "Runs.estimates": STATISTICS,
    "Runs.stopped": STATISTICS,
}
"""The fields that `recheck` does not check, with all that they contain, and the reason for each."""
MODEL = "the statement is about the model in the file, on which the oracle judges it"
SAME_INSTANCE = "the instance is rebuilt from it and compared, and several values give one instance"
NOT_SHOWN = {
    "Setup.text": MODEL,
    "Setup.components": MODEL,
    "ComponentText.text": MODEL,
    "Setup.weights": MODEL,
    "Setup.overridden": SAME_INSTANCE,
    "Setup.replaced": SAME_INSTANCE,
    "Simulation.ids": "it may repeat the fixed ids of the model",
    "Report.format": "it selects the migration, which may change nothing",
    "Bound.format": "as for a report",
    "Simulation.format": "as for a report",
    "Synthesis.format": "as for a report",
    "Report.given_claims": "a given claim may be one of the model's",
    "Bound.chances": "each entry is recomputed, and a prefix of the list is true too",
    "Strategy.rows": "each row is checked, and they are only a sample of the trap",
    "Synthesis.minimize": "if no filling exists, that is so for every objective",
}
"""The fields that `recheck` reads, but of which several values may give the same output."""
CERTIFICATE_FIELDS = {"Finding.certificates", "Synthesis.exclusions"}
WITNESS_FIELDS = {
    "Finding.trace", "Finding.broken", "Finding.ids", "Finding.edges", "ClaimResult.merges",
    "Simulation.trace",
}  # fmt: skip
EVIDENCE_FIELDS = CERTIFICATE_FIELDS | WITNESS_FIELDS


class Outcome(NamedTuple):
    result: Result | Synthesis
    answer: Recheck
    heading: str


def run_recheck(data):
    """Return None if `data` is refused as a whole. Any other exception fails the test."""
    try:
        result = msgspec.convert(data, Result | Synthesis)
        answer = recheck(result, "z3")
    except msgspec.ValidationError, ModelError:
        return None
    view = build_synthesis_recheck_view if isinstance(result, Synthesis) else build_recheck_view
    return Outcome(result, answer, view(answer, result).heading)


TRUTH_CACHE = {}


def is_true(result, item):
    """Return whether the statement of `item` is true or, for a synthesis, all of `result`."""
    if isinstance(result, Synthesis):
        return truth.is_synthesis_true(result)
    if item.statement.subject == "simulation":
        return truth.is_statement_true(result, item.statement)
    key = msgspec.json.encode([result.model, result.scope, item.statement])
    if key not in TRUTH_CACHE:
        TRUTH_CACHE[key] = truth.is_statement_true(result, item.statement)
    return TRUTH_CACHE[key]


def confirms_only_truth(outcome):
    if outcome is None:
        return True
    result, answer, _ = outcome
    if isinstance(result, Synthesis):
        return answer.verdict != "confirmed" or is_true(result, None)
    return all(is_true(result, item) for item in answer.items if item.verdict == "confirmed")


@cache
def list_sites(name):
    """Return the first site of each sequence of fields and kind, preferring one with a value."""
    sites = {}
    data = load_sample(name)
    for site in mutations.iterate_sites(data):
        key = site.fields, get_certificate_kind(data, site.path)
        if key not in sites or sites[key].value is mutations.ABSENT:
            sites[key] = site
    return list(sites.values())


@cache
def collect_donors():
    """Return, for each field, the distinct values that it has in the samples."""
    donors = defaultdict(list)
    for site in (*list_sites(name) for name in SAMPLES):
        if site.value not in (mutations.ABSENT, None, *donors[site.fields[-1]]):
            donors[site.fields[-1]].append(site.value)
    return donors


def is_unchecked(site):
    return not UNCHECKED.keys().isdisjoint(site.fields)


def is_setting(site):
    return EVIDENCE_FIELDS.isdisjoint(site.fields) and not is_unchecked(site)


def get_context(name, site):
    """Return a key that is equal for sites, in any samples, that the same code checks."""
    data, field = load_sample(name), site.fields[-1]
    is_absent = site.value is mutations.ABSENT
    if "Certificate.data" in site.fields[:-1]:
        return site.fields[-2:], is_absent, get_certificate_kind(data, site.path)
    if site.fields[0] in ("Synthesis.reports", "Synthesis.bounds") and not is_setting(site):
        return site.fields[:3]  # The samples of reports and bounds cover what lies deeper.
    if is_unchecked(site) or (field.startswith("Setup.") and field != "Setup.text"):
        scope = getattr(msgspec.convert(data, Result | Synthesis), "scope", None)
        return site.fields, is_absent, scope, "replaced" in data.get("model", ())
    return site.fields, name


def get_certificate_kind(data, path):
    """Return the kind of the innermost certificate on `path`."""
    kind = None
    for key in path[:-1]:
        if key == "data":
            kind = data["kind"]
        data = data.get(key, {}) if key == "data" else data[key]
    return kind


@cache
def select_sites():
    """Return the sites to mutate in each sample: the first site of each context."""
    first = {}
    for name in SAMPLES:
        for site in list_sites(name):
            first.setdefault(get_context(name, site), (name, site))
    return {name: [site for owner, site in first.values() if owner == name] for name in SAMPLES}


def iterate_mutants(data, site):
    """Yield each new value of `site` with the mutated `data`.

    A scalar that occurs several times, such as `daemon`, is also replaced consistently.
    """
    key = site.path[-1]
    for value in mutations.list_replacements(site, collect_donors()[site.fields[-1]]):
        mutant = mutations.replace_at(data, site.path, value)
        yield value, mutant
        if is_setting(site) and isinstance(site.value, str | int) and value is not mutations.ABSENT:
            keys = {"lower", "upper"} if key == "upper" else {key}
            if (
                consistent := mutations.replace_everywhere(data, keys, site.value, value)
            ) != mutant:
                yield value, consistent


def test_every_field_and_every_kind_of_certificate_occurs_in_a_sample():
    sites = [*list_sites(name) for name in SAMPLES]
    assert {site.fields[-1] for site in sites} == mutations.list_declared_fields()
    assert {*UNCHECKED, *NOT_SHOWN} <= mutations.list_declared_fields()
    all_sites = (*mutations.iterate_sites(load_sample(name)) for name in SAMPLES)
    assert {site.value for site in all_sites if site.fields[-1] == "Certificate.kind"} == {*KINDS}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_changed_field_is_refused_or_leaves_a_true_statement(name):
    data, faults = load_sample(name), []
    original = run_recheck(data)
    assert original.answer.verdict == "confirmed"
    assert confirms_only_truth(original)
    for site in select_sites()[name]:
        ignored, is_refuted = [], False
        for value, mutant in iterate_mutants(data, site):
            if (outcome := run_recheck(mutant)) is None:
                continue
            if not confirms_only_truth(outcome):
                faults.append(f"{site.path} = {value!r} confirms a false statement")
            if is_unchecked(site) and outcome.answer and outcome.answer != original.answer:
                faults.append(f"{site.path} is unchecked, but appears in the confirmed statement")
            is_refuted |= not outcome.answer
            if (outcome.answer, outcome.heading) == (original.answer, original.heading):
                is_set = value not in (mutations.ABSENT, None) and outcome.result != original.result
                ignored += [value] if is_set else []
        if is_unchecked(site) or not CERTIFICATE_FIELDS.isdisjoint(site.fields):
            continue
        # A changed witness may be another witness, so one refusal shows that its field is read.
        is_witness = not WITNESS_FIELDS.isdisjoint(site.fields)
        if ignored and not (is_witness and is_refuted) and site.fields[-1] not in NOT_SHOWN:
            faults.append(
                f"{site.path} = {ignored[0]!r} is accepted, and not shown: {site.fields[-1]}"
            )
    assert not faults, "\n".join(faults)


def iterate_variants(name):
    """Yield the sample with a small change to its model's text, its claim or its goal."""
    data = load_sample(name)
    sites = {site.fields[-1]: site for site in reversed(list_sites(name))}
    text = sites["Setup.text"].value
    for old, new in mutations.TEXT_EDITS:
        for match in re.finditer(re.escape(old), text):
            edited = text[: match.start()] + new + text[match.end() :]
            yield mutations.replace_everywhere(data, {"text"}, text, edited)
    for field in sites.keys() & {"ClaimResult.claim", "Bound.until"}:
        yield from (mutant for _, mutant in iterate_mutants(data, sites[field]))


def find_false_variant(name):
    for variant in iterate_variants(name):
        outcome = run_recheck(variant)
        if outcome and outcome.answer.verdict == "wrong" and is_false_on_valid_model(outcome):
            return variant
    raise AssertionError(f"the sample {name} has no false variant")


def is_false_on_valid_model(outcome):
    try:
        return not all(is_true(outcome.result, item) for item in outcome.answer.items)
    except ModelError:
        return False


@pytest.mark.parametrize("name", SAMPLES)
def test_no_change_of_the_evidence_confirms_a_false_statement(name):
    data = find_false_variant(name)
    faults = [
        f"{site.path} = {value!r}"
        for site in select_sites()[name]
        if not EVIDENCE_FIELDS.isdisjoint(site.fields) and not is_unchecked(site)
        for value, mutant in iterate_mutants(data, site)
        if not confirms_only_truth(run_recheck(mutant))
    ]
    assert not faults, "\n".join(faults)
