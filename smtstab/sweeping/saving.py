"""Saving each row as it completes, so that a sweep can resume, and replacing files without loss."""

import os
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

lazy from platformdirs import user_cache_path

from smtstab.api.outputs import print_note, read_existing, write_backup
from smtstab.language import limits
from smtstab.language.errors import ModelError
from smtstab.results.data import FORMAT
from smtstab.results.files import write_atomically
from smtstab.sweeping.records import JsonLines, RowTable
from smtstab.sweeping.rows import HASH_LENGTH, Row, compute_hash

_CACHE_LIFETIME_SECONDS = 30 * 24 * 3600
_JOURNAL_NAME, _MANIFEST_NAME = "sweep-{}.jsonl", "output-{}.txt"


class RowFile:
    """A CSV or JSON Lines file that the user named. Opening it changes nothing."""

    def __init__(self, path: Path, table: RowTable) -> None:
        self.path = path
        self.format = table if path.suffix.lower() == ".csv" else JsonLines()
        if path.exists() and not path.is_file():
            raise ModelError(f"cannot write {path}: it is not a regular file")
        if (content := _read_limited(path)).strip() and not self.format.is_sweep_output(content):
            message = f"{path} exists, and no sweep wrote it"
            raise ModelError(f"{message}; remove it or choose another name")

    def read_rows(self) -> list[Row]:
        """Return the intact rows of a JSON Lines file. A CSV file lacks their results."""
        if not isinstance(self.format, JsonLines):
            return []
        return [row for row in self.format.decode_rows(_read_limited(self.path)) if row is not None]

    def contains_only(self, rows: Iterable[Row]) -> bool:
        """Return whether the file has nothing but some of `rows`, as they were written."""
        return self.format.contains_only(_read_limited(self.path), rows)

    def write_rows(self, rows: Sequence[Row], superseded: Iterable[Row] = ()) -> None:
        """Replace the content by `rows`. The caller holds the file's lock.

        The file is backed up first if it has anything but `rows` and `superseded` rows.
        """
        if not self.contains_only([*rows, *superseded]):
            reason = f"{self.path} had other results, or edits"
            write_backup(self.path, _read_limited(self.path), reason)
        write_atomically(
            self.path, self.format.header + b"".join(map(self.format.encode_row, rows))
        )


class RowStore:
    """The user's row `files`, and a journal in the cache for the question with this `digest`.

    The journal has every row that was written, and so tells a user's edits from earlier results.
    A file that cannot be written affects neither the other files nor the sweep.
    """

    def __init__(self, digest: str, files: Sequence[RowFile]) -> None:
        self._files = files
        self._journal_path = _get_cache_directory() / _JOURNAL_NAME.format(digest)
        self._append_formats: dict[Path, JsonLines | RowTable] = {}
        self.journal_rows = self._open_journal()

    @property
    def is_saving(self) -> bool:
        return bool(self._append_formats)

    def resume(self, keys: Collection[str], fresh: bool) -> dict[str, Row]:
        """Return the saved final rows among `keys`, and restart the files from them.

        A file with rows that are to be solved again keeps them until the sweep ends.
        """
        journal_rows = [row for row in self.journal_rows if row.key in keys]
        saved_rows = [] if fresh else [*journal_rows, *(*f.read_rows() for f in self._files)]
        rows = {row.key: row for row in saved_rows if row.format == FORMAT and row.is_final}
        reused = [rows[key] for key in keys if key in rows]
        for file in self._files:
            if file.contains_only(reused) or not file.contains_only([*journal_rows, *reused]):
                file.write_rows(reused)
                self._append_formats[file.path] = file.format
        return {row.key: row for row in reused}

    def append_row(self, row: Row, journal_only: bool = False) -> None:
        for path, row_format in list(self._append_formats.items()):
            try:
                if path == self._journal_path or not journal_only:
                    _append_line(path, row_format.encode_row(row))
            except OSError as error:
                del self._append_formats[path]
                print_note(f"cannot save results in {path}: {error.strerror or error}")

    def list_superseded(self, rows: Mapping[str, Row]) -> list[Row]:
        """Return the earlier rows that `rows`, by key, replace without loss of a verdict."""
        earlier_rows = (row for row in self.journal_rows if row.key in rows)
        return [row for row in earlier_rows if rows[row.key].is_final or not row.is_final]

    def _open_journal(self) -> list[Row]:
        path = self._journal_path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
            content = _read_limited(path)
            if content and not content.endswith(b"\n"):  # a kill truncated the last line
                _append_line(path, b"\n")
        except (OSError, ModelError) as error:
            advice = "set SMTSTAB_CACHE to another directory, or use -o FILE.jsonl"
            print_note(f"cannot use the cache ({error}); to be able to resume, {advice}")
            return []
        self._append_formats[path] = JsonLines()
        _remove_expired_files(path.parent)
        return [row for row in JsonLines().decode_rows(content) if row is not None]


def write_summary(path: Path, content: bytes, rows: Iterable[Row]) -> None:
    """Write a JSON object, a page or a plot of `rows`, and back up a file that has anything else.

    Rows cannot be read back from these formats, so the cache keeps a manifest for each content
    that was written: the keys of its rows, and which of them were final.
    """
    entries = {*{row.key, f"{row.key}:final" if row.is_final else row.key} for row in rows}
    old_content = read_existing(path)
    is_superseded = old_content == content
    with suppress(OSError):
        is_superseded |= {*_get_manifest_path(old_content).read_text("latin-1").split()} <= entries
    if not is_superseded:
        write_backup(path, old_content, f"{path} had other results, or edits")
    write_atomically(path, content)
    with suppress(ModelError):  # without a manifest, the next sweep makes a backup
        write_atomically(_get_manifest_path(content), "\n".join(entries))


def _get_manifest_path(content: bytes) -> Path:
    return _get_cache_directory() / _MANIFEST_NAME.format(compute_hash(content))


def _get_cache_directory() -> Path:
    return Path(os.environ.get("SMTSTAB_CACHE") or user_cache_path("smtstab", appauthor=False))


def _remove_expired_files(directory: Path) -> None:
    for name in (_JOURNAL_NAME, _MANIFEST_NAME):
        for path in directory.glob(name.format("?" * HASH_LENGTH)):
            with suppress(OSError):
                if time.time() - path.stat().st_mtime > _CACHE_LIFETIME_SECONDS:
                    path.unlink()


def _append_line(path: Path, line: bytes) -> None:
    """Append all of `line` or, after an error such as a full disk, none of it."""
    original_size = path.stat().st_size
    try:
        with path.open("ab") as file:
            file.write(line)
    except OSError:
        os.truncate(path, original_size)
        raise


def _read_limited(path: Path) -> bytes:
    with suppress(OSError):  # `read_existing` reports it
        limits.enforce(path.stat().st_size, limits.RESULT_BYTES, f"the size of {path}, in bytes,")
    return read_existing(path)
