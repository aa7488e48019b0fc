"""Putting a generated model's claims and bound to the oracle and to each engine."""

from collections import Counter
from traceback import format_exc

from smtstab.claims.starts import UNFOCUSED
from smtstab.language.errors import ModelError
from tests.checkers import ENGINES, checker


def list_questions(model):
    """Each as its name, and a function from a checker to the answer."""
    unit, daemon, fairness, environment = model.bound
    schedule = {"daemon": daemon, "fairness": fairness, "environment": environment}
    focus = getattr(model, "focus", UNFOCUSED)
    queries = {name: lambda verifier, name=name: verifier.verdict(name) for name in model.claims}
    return queries | {"bound": lambda verifier: verifier.bound(None, unit, focus, **schedule)}


def compute_answer(query, verifier):
    try:
        return query(verifier)
    except ModelError:
        return "error"


def compute_answers(model, name, text=None):
    verifier = checker(name, text or model.text)
    return {
        label: compute_answer(query, verifier) for label, query in list_questions(model).items()
    }


def count_verdicts(expected):
    """How many of each verdict these answers have."""
    return Counter(
        ("bound" if label == "bound" else "claim", "number" if type(actual) is int else actual)
        for label, actual in expected.items()
    )


def find_disagreements(model, expected, engines=ENGINES, evidence=True):
    """In words, each answer that is not the `expected` one, or whose evidence does not check."""
    for engine in engines:
        verifier = checker(
            engine, model.text, certify=evidence, components=getattr(model, "components", ())
        )
        for label, query in list_questions(model).items():
            try:
                actual = query(verifier)
            except ModelError as error:
                if expected[label] != "error":
                    yield f"{label}: the oracle says {expected[label]}, {engine} says {error}"
                continue
            except Exception as error:
                yield f"{label}: {engine} raises {error!r} in {format_exc(-1).splitlines()[-4:]}"
                continue
            if actual != expected[label]:
                reason = f" ({verifier.last.reason})" if verifier.last.reason else ""
                yield f"{label}: the oracle says {expected[label]}, {engine} says {actual}{reason}"
            elif (
                evidence
                and actual != "skipped"
                and (checked := verifier.recheck()).verdict != "confirmed"
            ):
                yield f"{label}: {engine} says {actual}, but recheck says {checked.items}"
