"""Read text files in any of the supported encodings and line endings."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

lazy import chardet

from smtstab.language import limits
from smtstab.language.errors import ModelError, Position, Source

UNICODE_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """Return the normalized text of the Unicode file `path`, which has at most `limit` bytes."""
    text, _ = decode_file(path, UNICODE_ENCODINGS, "utf-8", limit)
    return text


def decode_file(
    path: Path, encodings: Sequence[str] | None, default: str, limit: int = limits.FILE_BYTES
) -> tuple[str, str]:
    """Return the normalized text of `path` and the name of its encoding.

    The encoding is one of `encodings` (None allows all), or `default` if the bytes favor none.
    Raise `ModelError` if the file is unreadable, longer than `limit` bytes, or not text.
    """
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise ModelError(f"cannot read {path}: {cause}") from None
    limits.enforce(len(data), limit, f"the size of {path}, in bytes,")
    encoding = chardet.detect(
        data,
        max_bytes=limit,
        include_encodings=encodings,
        no_match_encoding=default,
        compat_names=False,
    )["encoding"]
    if encoding is None:
        raise ModelError(f"{path} is not a text file; save the file as UTF-8")
    try:
        return normalize_text(data.decode(encoding), str(path)), encoding
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ModelError(
            f"{path}, line {line}: not valid {encoding.upper()} text; save the file as UTF-8"
        ) from None


def normalize_text(text: str, name: str = "<text>") -> str:
    """Return `text` in NFC, with LF line endings and no byte-order mark. Errors cite `name`."""
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        _limit_combining_marks(Source(name, text))
    return unicodedata.normalize("NFC", text)


def _limit_combining_marks(source: Source) -> None:
    """Refuse a long run of combining marks: NFC sorts it in quadratic, uninterruptible time."""
    text, max_count = source.text, limits.COMBINING_MARKS
    marks = "".join(c for c in set(text) if unicodedata.category(c).startswith("M"))
    for run in re.finditer(f"[{marks}]+", text) if marks else ():
        if len(run[0]) > max_count:
            line = text.count("\n", 0, run.start()) + 1
            at = Position(source, line, run.start() - text.rfind("\n", 0, run.start()))
            limits.enforce(len(run[0]), max_count, "the number of combining marks in a row", at)
