"""The outcomes of a solver, a method or a check other than an answer.

Bad input and model errors are `language.errors.ModelError`.
"""

from smtstab.language.errors import Position


class InconclusiveError(Exception):
    """The question is undecided. The message is the reason of the verdict `unknown`."""


class ResourceLimitError(InconclusiveError):
    """A limit on time, memory or size was reached. A larger budget may decide the question."""


class UnsupportedFragmentError(InconclusiveError):
    """The input is outside the fragment that a method decides. `at` is the offending expression."""

    def __init__(self, cause: str, at: Position | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.at = at

    def __str__(self) -> str:
        return f"{self.cause} ({self.at.source.name}:{self.at.line})" if self.at else self.cause


class InvalidEvidenceError(Exception):
    """A trace or a certificate does not establish the statement that it was given for."""


class InternalError(Exception):
    """smtstab violated one of its own invariants. No handler may suppress this exception."""

    def __str__(self) -> str:
        return f"internal error: {super().__str__()}; please report it"


def require_evidence(condition: bool, message: str) -> None:
    """Raise `InvalidEvidenceError(message)` unless `condition` is true."""
    if not condition:
        raise InvalidEvidenceError(message)


def require_absent(subject: str, /, **fields: object) -> None:
    """Raise `InvalidEvidenceError` if one of `fields`, by its JSON key, is neither None nor empty.

    A check uses this for each field that it does not validate for `subject`.
    """
    for key, value in fields.items():
        require_evidence(value in (None, [], {}), f"`{key}` is not allowed for {subject}")
