"""The goal of a certificate, and the dispatch from a certificate to the rule that checks it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Any, NamedTuple

from smtstab.claims.questions import Question
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError
from smtstab.results.answers import Merges, Path
from smtstab.results.certificates import Evidence
from smtstab.results.data import Certificate
from smtstab.rules.solver import Solver
from smtstab.symbolic.bits.encoding import Encoding


@dataclass(frozen=True)
class Goal:
    """The statement that `question` has no witness in `encoding`, or that `witness` is one.

    The instance has no model error, and `witness` has passed its replay.
    """

    encoding: Encoding
    solver: Solver
    question: Question
    witness: Path | Merges | None = None


class Checker(NamedTuple):
    """`check(goal, evidence)` raises `InvalidEvidenceError` unless `evidence` establishes `goal`.

    It is called only if the goal's question is one of `questions`, the goal has a witness exactly
    if `for_witness`, and `applies(goal)` is true.
    """

    check: Callable[[Goal, Any], None]
    questions: type | UnionType
    for_witness: bool = False
    applies: Callable[[Goal], bool] = lambda goal: True

    def is_applicable(self, goal: Goal) -> bool:
        has_witness = goal.witness is not None
        is_supported = isinstance(goal.question, self.questions)
        return self.for_witness == has_witness and is_supported and self.applies(goal)


def check_certificate(
    checkers: Mapping[type[Evidence], Checker], goal: Goal, certificate: Certificate | None
) -> None:
    """Check `certificate` with the entry of `checkers` for its kind, which must apply to `goal`."""
    if certificate is None:
        raise InconclusiveError("there is no certificate; run again with --certify")
    for struct, checker in checkers.items():
        if struct.kind == certificate.kind and checker.is_applicable(goal):
            checker.check(goal, struct.read(certificate))
            return
    raise InvalidEvidenceError(f"a certificate of the kind `{certificate.kind}` cannot show this")
