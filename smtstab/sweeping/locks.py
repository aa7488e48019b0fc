"""One sweep at a time on each output file, among all processes that can see the file."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

lazy from filelock import FileLock, Timeout

from smtstab.api.outputs import print_note


@contextmanager
def lock_files(paths: Iterable[Path]) -> Iterator[None]:
    """Lock `paths`, after waiting for any other sweep. The locks end with the process too."""
    paths_by_lock = {_get_lock_path(path): path for path in paths}
    with ExitStack() as stack:
        # In one order, so that no two sweeps wait for each other.
        for lock_file, path in sorted(paths_by_lock.items()):
            try:
                _acquire_lock(stack, lock_file, path)
            except OSError as error:
                # Some network file systems have no locks, and a lone sweep needs none.
                print_note(f"cannot lock {path} ({error}); let no other sweep write it now")
                if not isinstance(error, PermissionError):  # then another user may hold it
                    _remove_lock_file(lock_file)
        yield


def _get_lock_path(path: Path) -> Path:
    """Return the lock file beside `path`, whose own inode changes with each rewrite."""
    target = Path(os.path.realpath(path))
    digest = hashlib.sha256(os.fsencode(os.path.normcase(target.name))).hexdigest()
    return target.with_name(f".smtstab-{digest[:12]}.lock")


def _acquire_lock(stack: ExitStack, lock_file: Path, path: Path) -> None:
    while True:
        # A soft lock would take the file that is opened here for that of another holder.
        lock = FileLock(lock_file, fallback_to_soft=False)
        with lock_file.open("ab") as opened:
            try:
                lock.acquire(timeout=0)
            except Timeout:
                print_note(f"another sweep is writing {path}; waiting for it to end")
                lock.acquire()
            # The previous holder removes the lock file, and a lock on a removed one is void.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(opened.fileno()), lock_file.stat()):
                    break
        lock.release()
    stack.callback(lock.release)
    stack.callback(_remove_lock_file, lock_file)


def _remove_lock_file(lock_file: Path) -> None:
    with suppress(OSError):  # Windows removes no open file; there the release does it
        lock_file.unlink()
