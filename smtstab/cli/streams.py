"""Standard output and error whose failure loses neither the output files nor the exit status.

Either stream may be closed, full, or a pipe that nobody reads any more, and its encoding may lack
characters that a model uses.
"""

import codecs
import errno
import io
import os
import sys
from typing import Any, TextIO

# Python would print `?` for each, and that is the mark of `unknown`.
_ASCII_REPLACEMENTS = {
    "✓": "+", "✗": "x", "·": ".", "…": "...", "→": "->", "←": "<-", "↺": "@", "≥": ">=", "≤": "<=",
    "−": "-", "²": "^2", "³": "^3",
}  # fmt: skip
_NO_READER_ERRNOS = (
    errno.EPIPE,
    errno.EBADF,
    errno.ECONNRESET,
    errno.EINVAL,
)  # the last is Windows's
_STDERR = 2


class FailSafeWriter(io.RawIOBase):
    """A stream that drops all output after its first failed write, and keeps the `error`."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream  # collecting it would close its file
        self._raw = (
            stream.buffer.raw if isinstance(stream.buffer, io.BufferedWriter) else stream.buffer
        )
        self.error: OSError | None = None

    @property
    def fatal_error(self) -> OSError | None:
        """The `error`, unless it only means that nobody reads the stream."""
        return None if self.error is None or self.error.errno in _NO_READER_ERRNOS else self.error

    def write(self, data: Any) -> int | None:
        if self.error is None:
            try:
                written: int | None = self._raw.write(data)
                return written
            except OSError as error:
                self.error = error
        return len(data)

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return bool(self._raw.isatty())

    def fileno(self) -> int:
        return int(self._raw.fileno())


def protect_streams() -> FailSafeWriter:
    """Replace `sys.stdout` and `sys.stderr`, and return the writer of the first."""
    codecs.register_error("smtstab.ascii", _replace_with_ascii)
    # Otherwise the next file or pipe that is opened would take the number of a closed stream.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= _STDERR:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout, writer = _wrap_stream(sys.stdout)
    sys.stderr, _ = _wrap_stream(sys.stderr)
    return writer


def print_document(text: str) -> None:
    """Print the content of a file, such as a model. That is UTF-8, whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode(errors="replace"))


def _wrap_stream(stream: Any) -> tuple[TextIO, FailSafeWriter]:
    stream = stream or io.TextIOWrapper(io.FileIO(os.devnull, "w"), "utf-8")
    writer = FailSafeWriter(stream)
    is_line_buffered = stream.line_buffering or stream.write_through
    buffer = io.BufferedWriter(writer)
    text = io.TextIOWrapper(
        buffer, stream.encoding, "smtstab.ascii", line_buffering=is_line_buffered
    )
    return text, writer


def _replace_with_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    unencodable = error.object[error.start : error.end]
    return "".join(_ASCII_REPLACEMENTS.get(c) or ascii(c)[1:-1] for c in unencodable), error.end
