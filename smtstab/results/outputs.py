"""Checks that a command's output files overwrite neither its inputs nor one another."""

import os
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from smtstab.language.errors import ModelError


class Input(NamedTuple):
    """A file that was read, and the `role` that it had, such as "the model"."""

    role: str
    path: str

    @classmethod
    def of(cls, role: str, path: str | os.PathLike[str]) -> Input:
        """Return the input at `path`, resolved now, since the working directory may change."""
        return cls(role, os.path.realpath(path))


type Inputs = tuple[Input, ...]


def require_distinct_files(outputs: Sequence[Path], inputs: Inputs) -> None:
    """Refuse outputs that would replace an input, or each other.

    A file that is named twice in one format is accepted, as it gets the same content each time.
    """
    for output in outputs:
        for role, path in inputs:
            if _is_same_file(output, path):
                raise ModelError(
                    f"cannot write {output}: it is an input, {role}; choose another name"
                )
    for first, second in combinations(outputs, 2):
        if _get_format(first) != _get_format(second) and _is_same_file(first, second):
            raise ModelError(f"cannot write both {first} and {second}: they are one file")


def _is_same_file(first: Path, second: Path | str) -> bool:
    """Return whether both paths name one regular file, following links.

    A pipe or a device has no content to lose, so it never counts.
    """
    try:
        return os.path.samefile(first, second) and first.is_file()
    except OSError:
        first_path, second_path = (
            os.path.normcase(os.path.realpath(path)) for path in (first, second)
        )
        return first_path == second_path
    except ValueError:  # not a possible name, which writing it will report
        return False


def _get_format(path: Path) -> tuple[str, bool]:
    return path.suffix.lower(), path.name.lower().endswith(".itf.json")
