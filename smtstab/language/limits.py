"""How large an input may be. docs/limits.md explains each figure."""

import sys

from smtstab.language.errors import ModelError, Position

FILE_BYTES = 1_000_000
RESULT_BYTES = 500_000_000
COMBINING_MARKS = 100
TOKENS = 200_000
NESTING = 200
EXPANDED_NESTING = 1_000
PROCESSES = 10_000
EDGES = 100_000
DOMAIN_SIZE = 2**32
INTEGER_BITS = 256
UNBOUNDED_INTEGER_BITS = 10_000
PORTS = 7
CHANNEL_CAPACITY = 256
STATE_CELLS = 100_000
SET_SIZE = 100_000
EXPANSION = 1_500_000
COIN_OUTCOMES = 4_096
COPIES = 20_000
PATTERN_LETTERS = 500
COMPONENTS = 50
BLOCK_COMBINATIONS = 500

_FRAMES_PER_LEVEL = 10


class LimitExceeded(ModelError):
    """The instance is too large for this tool, though the model may be right."""


def enforce(amount: int, limit: int, what: str, at: Position | None = None) -> None:
    """Raise `LimitExceeded` at `at` if `amount` exceeds `limit`. `what` names the quantity."""
    if amount > limit:
        raise LimitExceeded(f"{what} exceeds the limit of {limit:,}", at)


def enforce_integer_size(value: int, at: Position | None = None) -> None:
    """Raise `LimitExceeded` if `value` is too large for a computation with `nat` or `int`."""
    enforce(value.bit_length(), UNBOUNDED_INTEGER_BITS, "an integer, in bits,", at)


def parse_integer(text: str) -> int:
    """Return the decimal integer `text`, or raise `LimitExceeded` before `int` can refuse it."""
    # A digit carries more than 3 bits.
    enforce(3 * (len(text.lstrip("-")) - 1), UNBOUNDED_INTEGER_BITS, "an integer, in bits,")
    enforce_integer_size(value := int(text))
    return value


def allow_deep_recursion() -> None:
    """Raise the recursion limit for the tree walkers, whose depth `EXPANDED_NESTING` bounds."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), EXPANDED_NESTING * _FRAMES_PER_LEVEL))
