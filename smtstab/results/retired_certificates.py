"""The kinds of certificate that only formats 1 and 2 have, and the steps that each stands for.

The conversion is not trusted: `recheck` checks its result like any other proof. `Settling` and
`MoveCounts` refer to the encoded actions, so `rules.stages` converts them where those are built.
"""

from contextlib import suppress
from typing import Any, ClassVar

import msgspec
from msgspec import Struct

from smtstab.results.certificates import Evidence, Formulas, MonitoredProof, SavedTerms
from smtstab.results.data import Certificate
from smtstab.results.local_proofs import Count, Stage


class Descent(Evidence, Struct, forbid_unknown_fields=True):
    """An invariant, and then the components of a lexicographic rank."""

    kind: ClassVar[str] = "descent"
    fair: bool
    terms: SavedTerms

    def convert_to_steps(self) -> MonitoredProof:
        return MonitoredProof.from_ranking(self.terms, self.fair)


class CountInvariant(Evidence, Struct, forbid_unknown_fields=True):
    """An invariant of the state and of `count()` that implies `count() <= most`."""

    kind: ClassVar[str] = "count invariant"
    terms: SavedTerms
    most: int

    def convert_to_steps(self) -> MonitoredProof:
        return MonitoredProof.from_count_invariant(self.terms, self.most)


class Settling(Evidence, Struct, forbid_unknown_fields=True):
    """Facts about the recurrent suffix of a computation, in `stages`, that leave no step for it."""

    kind: ClassVar[str] = "settling"
    formulas: Formulas
    stages: list[Stage]


class MoveCounts(Evidence, Struct, forbid_unknown_fields=True):
    """Bounds on the moves of single processes, which add up."""

    kind: ClassVar[str] = "counting"
    formulas: Formulas
    counts: list[Count]


_WORD_LEVEL_KINDS: dict[str, type[Descent | CountInvariant]] = {
    struct.kind: struct for struct in (Descent, CountInvariant)
}
RETIRED_KINDS: dict[str, type[Evidence]] = {
    struct.kind: struct for struct in (Descent, CountInvariant, Settling, MoveCounts)
}


def convert_certificate(certificate: Certificate) -> Certificate:
    """Return `certificate` with steps in place of each word-level kind in it, at any depth.

    A malformed one stays as it is, so that it spoils one verdict and not the file.
    """
    return msgspec.convert(_convert_json(msgspec.to_builtins(certificate)), Certificate)


def _convert_json(value: Any) -> Any:
    match value:
        case {"kind": str(kind), "data": data} if kind in _WORD_LEVEL_KINDS:
            with suppress(msgspec.ValidationError):
                proof = msgspec.convert(data, _WORD_LEVEL_KINDS[kind]).convert_to_steps()
                return msgspec.to_builtins(proof.certificate())
        case dict():
            return {key: _convert_json(item) for key, item in value.items()}
    return value
