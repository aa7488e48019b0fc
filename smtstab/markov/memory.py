"""Estimates of array sizes, to refuse an instance before allocating. This module loads no NumPy."""

from math import log10

from smtstab.exceptions import ResourceLimitError, UnsupportedFragmentError
from smtstab.model.instance import Instance
from smtstab.model.states import count_states
from smtstab.solvers.budget import MIB, get_memory_limit

BYTES_PER_STATE, BYTES_PER_CHOICE, BYTES_PER_ACTION, BYTES_PER_ENTRY = 130, 70, 30, 40
"""Measured peaks, with a margin. They include the solver's vectors and temporary arrays."""
_BASE_BYTES = 150 * MIB  # the interpreter and its libraries
_MAX_STATE_COUNT = 2**31 - 2  # sparse matrices have 32-bit indices
_ADVICE = "`simulate --runs 1000` estimates the mean under a random daemon, from random starts"


class MemoryEstimate:
    """The bytes that the arrays of `instance` need, checked against the `Budget` in force."""

    def __init__(self, instance: Instance) -> None:
        if cell := instance.unbounded:
            cause = f"expected times need finite types, but `{cell.name}` is {cell.domain}"
            raise UnsupportedFragmentError(f"{cause}; {_ADVICE}")
        self._reserved_bytes, self._state_count = _BASE_BYTES, count_states(instance)
        self.reserve_bytes(self._state_count * (BYTES_PER_STATE + len(instance.processes)))
        if self._state_count > _MAX_STATE_COUNT:
            count = _format_count(self._state_count)
            raise ResourceLimitError(f"{count} states are too many to number; {_ADVICE}")

    def reserve_bytes(self, size: int, item_count: int = 0, item_name: str = "") -> None:
        """Call `check_bytes`, and add `size` to the estimate for all later checks."""
        self.check_bytes(size, item_count, item_name)
        self._reserved_bytes += size

    def check_bytes(self, size: int, item_count: int = 0, item_name: str = "") -> None:
        """Raise `ResourceLimitError` unless `size` more bytes fit in the memory limit.

        `item_count` and `item_name` describe the contents of those bytes in the message.
        """
        if (total := self._reserved_bytes + size) > (limit := get_memory_limit()):
            items = f" and {_format_count(item_count)} {item_name}" if item_name else ""
            raise ResourceLimitError(
                f"{_format_count(self._state_count)} states{items} need about "
                f"{_format_bytes(total)}, and --memory allows {_format_bytes(limit)}; {_ADVICE}"
            )


def _format_count(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 10^{round(log10(count))}"


def _format_bytes(size: float) -> str:
    if size >= 2**50:
        return f"10^{round(log10(size))} bytes"
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / MIB:.0f} MiB"
