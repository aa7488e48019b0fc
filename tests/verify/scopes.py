"""Verdicts in any scope, computed in this process and wrapped as a saved result would be."""

import msgspec

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.claims.questions import Schedule
from smtstab.claims.starts import UNFOCUSED
from smtstab.language.parser import parse_claim
from smtstab.options import Options
from smtstab.results.data import RESULT_FORMAT, Report
from smtstab.verify.scopes import ScopeVerifier


def get_schedule(setup):
    program = setup.module.program
    return Schedule(program.daemon, program.fairness, True, program.per)


def check_claim(scope, text, claim, *, certify=True, explain=False, keep=None, **overrides):
    """Return a report on `claim`, which is the name of a claim in `text` or a claim's text."""
    setup = smtstab.parse(text, **overrides).setup
    declared = {each.name: each for each in setup.module.program.claims}
    verifier = ScopeVerifier(scope, setup, Options(certify=certify, explain=explain))
    result = verifier.decide_claim(
        declared.get(claim) or parse_claim(claim), get_schedule(setup), keep
    )
    return Report(
        format=RESULT_FORMAT, claims=[result], model=setup, engine="auto", versions={},
        given_claims=True, warnings=verifier.warnings, **scope.flags,
        **get_schedule(setup)._asdict(),
    )  # fmt: skip


def find_bound(scope, text, unit="moves", focus=UNFOCUSED, *, explain=False, **overrides):
    setup = smtstab.parse(text, **overrides).setup
    verifier = ScopeVerifier(scope, setup, Options(certify=True, explain=explain))
    return verifier.compute_bound(None, unit, get_schedule(setup), focus)


def recheck_saved(result):
    """Recheck `result` as it would be read back from a file."""
    return recheck(msgspec.json.decode(msgspec.json.encode(result), type=type(result)), "z3")
