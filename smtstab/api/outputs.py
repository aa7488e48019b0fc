"""Output files: validating their names before any work, and keeping what they would replace."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from pathlib import Path

from smtstab.language.errors import ModelError
from smtstab.results.files import require_writable, write_atomically
from smtstab.results.outputs import Input, Inputs, require_distinct_files
from smtstab.workers.interrupts import shield_from_interrupts


def validate_outputs(paths: Sequence[Path], inputs: Inputs, log: str | None = None) -> None:
    """Raise `ModelError` unless `paths` and `log` are writable, distinct, and no `inputs`."""
    for path in paths:
        require_writable(path)
    require_distinct_files(paths, inputs)
    if log is not None:
        require_distinct_files([Path(log)], inputs)
        for path in paths:
            if Input.of("", path) == Input.of("", log):
                raise ModelError(f"cannot write {path}: it is the log; choose another name")


def write_outputs(paths: Iterable[Path], write: Callable[[Path], None]) -> list[ModelError]:
    """Call `write` for each path, and return the errors. Neither an error nor a signal stops it."""
    errors = []
    with shield_from_interrupts():
        for path in paths:
            try:
                write(path)
            except ModelError as error:
                errors.append(error)
    return errors


def read_existing(path: Path) -> bytes:
    """Return the content of `path`, which is empty unless that is a regular file."""
    try:
        return path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise ModelError(f"cannot read {path}: {error.strerror or error}") from None


def write_backup(path: Path, content: bytes, reason: str) -> None:
    """Save `content`, which `path` is about to lose, under the first free name `STEM.1.SUFFIX`."""
    if content.strip():
        candidates = (path.with_suffix(f".{number}{path.suffix}") for number in count(1))
        backup_path = next(each for each in candidates if not os.path.lexists(each))
        write_atomically(backup_path, content)
        print_note(f"{reason}; its earlier content is now in {backup_path}")


def print_note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)
