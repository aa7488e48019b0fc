"""Running smtstab, and judging what it prints against the expected answer."""

import json
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, NamedTuple

from benchmarks.measure import SMTSTAB, Limits, Run, measure
from smtstab.results.polynomials import format_polynomial

CHECKOUT = Path(__file__).resolve().parent.parent


class Answer(NamedTuple):
    """What a tool said, in a few words. A run that settles nothing is `missing`, not `wrong`."""

    status: Literal["right", "wrong", "missing"]
    text: str

    def __str__(self) -> str:
        if self.status == "wrong":
            return f"**wrong**: {self.text}"
        return self.text if self.status == "right" else f"no answer: {self.text}"


class Outcome(NamedTuple):
    run: Run
    answer: Answer


Json = dict[str, Any]
Expectation = Callable[[Json], Answer]


def run_product(arguments: Sequence[str], expected: Expectation | None, limits: Limits) -> Outcome:
    """With no expectation, the command only has to succeed, and is not asked for JSON."""
    command = [*SMTSTAB, *arguments, *(["--json"] if expected else [])]
    run = measure(command, limits, CHECKOUT)
    return Outcome(run, read_product(run, expected))


def read_product(run: Run, expected: Expectation | None) -> Answer:
    if run.stopped:
        return Answer("missing", run.stopped)
    if expected is None:
        return Answer("right", "exit 0") if run.status == 0 else failure(run)
    try:
        result = json.loads(run.stdout)
    except ValueError:
        return failure(run)
    if "error" in result:
        return Answer("missing", result["error"]["message"])
    answer = expected(result)
    status = 3 if result.get("verdict") == "unknown" else 0
    return failure(run) if answer.status == "right" and run.status != status else answer


def failure(run: Run) -> Answer:
    last_line = (run.stderr.strip() or run.stdout.strip()).splitlines()[-1:]
    return Answer("missing", ", ".join([f"exit {run.status}", *last_line]))


def holds(result: Json) -> Answer:
    """Every claim holds. A skipped claim was not judged, so it is no answer."""
    claims = result["claims"]
    if failed := [claim["name"] for claim in claims if claim["verdict"] == "fails"]:
        return Answer("wrong", f"{', '.join(failed)} fails")
    for claim in claims:
        if claim["verdict"] != "holds":
            return _unsettled(claim)
    return Answer("right", "holds") if claims else Answer("missing", "no claim was judged")


def holds_with_parents(count: int) -> Expectation:
    """A negated claim holds, and each merge that refutes the claim itself has `count` parents."""

    def judge(result: Json) -> Answer:
        if (answer := holds(result)).status != "right":
            return answer
        merges = [merge for claim in result["claims"] for merge in claim.get("merges", [])]
        found = [len(merge["parents"]) for merge in merges]
        if set(found) != {count}:
            return Answer("wrong", f"merges of {found} parents, expected {count}")
        return Answer("right", f"holds, {count} parents")

    return judge


def exactly(value: int) -> Expectation:
    def judge(result: Json) -> Answer:
        if result["verdict"] in ("diverges", "unbounded"):
            return Answer("wrong", f"{result['verdict']}, expected {value}")
        lower, upper = result.get("lower"), result.get("upper")
        if result["verdict"] == "bounded":
            if lower == upper == value:
                return Answer("right", str(value))
        elif (lower is None or lower <= value) and (upper is None or value <= upper):
            return _unsettled(result)
        return Answer("wrong", f"between {lower} and {upper}, expected {value}")

    return judge


def quadratic(*, at_most: Sequence[str], worst_cases: dict[int, int]) -> Expectation:
    """A bound for every N that grows no faster than `at_most`, and covers the known worst cases.

    `at_most` lists coefficients from that of N² down, and may stop early.
    """

    def judge(result: Json) -> Answer:
        if result["verdict"] == "unknown":
            return _unsettled(result)
        if result["verdict"] != "bounded":
            return Answer("wrong", f"{result['verdict']}, expected a polynomial")
        terms = [Fraction(term) for term in result["polynomial"]]
        text = format_polynomial(terms)
        for n, worst in worst_cases.items():
            if sum(term * n**power for power, term in enumerate(terms)) < worst:
                return Answer("wrong", f"{text}, but N={n} takes {worst}")
        leading = [*terms, 0, 0, 0][2::-1][: len(at_most)]
        if any(terms[3:]) or leading > [Fraction(term) for term in at_most]:
            return Answer("missing", f"only the weaker bound {text}")
        return Answer("right", text)

    return judge


def _unsettled(finding: Json) -> Answer:
    return Answer("missing", ", ".join(filter(None, [finding["verdict"], finding.get("reason")])))
