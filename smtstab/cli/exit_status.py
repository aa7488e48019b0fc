"""The exit status of a command that no signal stopped."""

from enum import IntEnum


class ExitStatus(IntEnum):
    SUCCESS = 0
    FAILURE = 1
    BAD_INPUT = 2
    UNKNOWN = 3

    @classmethod
    def from_verdict(cls, verdict: str) -> ExitStatus:
        """Return the status for the verdict of any kind of result."""
        match verdict:
            case "holds" | "bounded" | "confirmed" | "found" | "skipped":
                return cls.SUCCESS
            case "unknown" | "missing":
                return cls.UNKNOWN
            case "error":
                return cls.BAD_INPUT
        return cls.FAILURE
