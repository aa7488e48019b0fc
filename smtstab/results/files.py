"""Reading saved results, and writing files atomically."""

import os
import secrets
import stat
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from smtstab.language import limits
from smtstab.language.errors import ModelError
from smtstab.language.files import read_text
from smtstab.results.data import READABLE_FORMATS, RESULT_FORMAT, Result
from smtstab.results.synthesis import Synthesis


def to_json(data: Any) -> str:
    return msgspec.json.encode(data).decode()


def read_result(path: Path) -> Result:
    """Return the report, bound or simulation that is saved at `path`."""
    if isinstance(result := read_saved_result(path), Synthesis):
        raise ModelError(f"{path} is a result of `synthesize`, which has no computation to show")
    return result


def read_saved_result(path: Path) -> Result | Synthesis:
    """Return the result of any kind at `path`, in the format in which it was saved."""
    text = read_text(path, limits.RESULT_BYTES)
    try:
        data = msgspec.json.decode(text)
        version = data.get("format") if isinstance(data, dict) else None
        if type(version) is int and version > RESULT_FORMAT:
            raise ModelError(f"{path} has format {version}, which takes a newer smtstab")
        if version not in READABLE_FORMATS or "command" not in data:
            raise ModelError(f"{path} is not a saved result; make one with `-o FILE.json`")
        result: Result | Synthesis = msgspec.convert(data, Result | Synthesis)
    except (msgspec.MsgspecError, RecursionError, UnicodeError) as error:
        raise ModelError(f"{path} is not a saved result: {error}") from None
    return result


def require_writable(path: Path) -> None:
    """Raise `ModelError` now, and not after the solving, if `path` cannot be written."""
    try:
        mode = None
        with suppress(FileNotFoundError):  # `Path.exists` would hide an invalid name
            mode = path.stat().st_mode
        if mode is not None and stat.S_ISDIR(mode):
            raise ModelError(f"cannot write {path}: it is a folder")
        if mode is not None and not os.access(path, os.W_OK):
            raise ModelError(f"cannot write {path}: it is read-only")
        if mode is None or stat.S_ISREG(mode):
            temporary_path = _create_temporary_path(path)
            temporary_path.touch(exist_ok=False)
            temporary_path.unlink()
    except OSError as error:
        raise _create_write_error(path, error) from None
    except ValueError as error:
        raise ModelError(f"cannot write {str(path)!r}: {error}") from None


def write_atomically(path: Path, text: str | bytes) -> None:
    """Write `text` to `path` atomically, through a temporary file in the same directory."""
    data = text.encode(errors="replace") if isinstance(text, str) else text
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
            return
        temporary_path = _create_temporary_path(path)
        try:
            with temporary_path.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                temporary_path.chmod(path.stat().st_mode)
            temporary_path.replace(os.path.realpath(path))
        finally:
            temporary_path.unlink(missing_ok=True)
    except OSError as error:
        raise _create_write_error(path, error) from None


def _create_temporary_path(path: Path) -> Path:
    return Path(os.path.realpath(path)).with_name(f".smtstab-{secrets.token_hex(6)}.part")


def _create_write_error(path: Path, error: OSError) -> ModelError:
    return ModelError(f"cannot write {path}: {(error.strerror or str(error)).lower()}")
