"""The progress bar of a sweep."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

lazy from IPython.display import display
lazy from rich import console, progress


@contextmanager
def show_progress(done: int, total: int) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes the counts of finished and of failing instances.

    It updates a progress bar in a terminal or a notebook, and does nothing elsewhere.
    """
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        yield from _show_in_notebook(done, total)
    elif sys.stderr.isatty():
        yield from _show_in_terminal(done, total)
    else:
        yield lambda done, failing: None


def _show_in_terminal(done: int, total: int) -> Iterator[Callable[[int, int], None]]:
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    with progress.Progress(
        *columns, "{task.description}", console=console.Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda done, failing: bar.update(
            task, completed=done, description=_format_failing_count(failing)
        )


def _show_in_notebook(done: int, total: int) -> Iterator[Callable[[int, int], None]]:
    def render_bar(done: int, failing: int) -> dict[str, str]:
        counts = f"{done}/{total} {_format_failing_count(failing)}"
        return {"text/html": f'<progress value="{done}" max="{total}"></progress> {counts}'}

    handle: Any = display(render_bar(done, 0), raw=True, display_id=True)
    try:
        yield lambda done, failing: handle.update(render_bar(done, failing), raw=True)
    finally:
        handle.update({"text/plain": ""}, raw=True)


def _format_failing_count(count: int) -> str:
    return f"{count} failing" if count else ""
