"""A finished sweep."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

lazy from matplotlib import pyplot

from smtstab.api.outputs import validate_outputs
from smtstab.api.results import Displayable
from smtstab.language.errors import ModelError
from smtstab.render.document import Document
from smtstab.results.data import FORMAT
from smtstab.results.files import to_json
from smtstab.sweeping import plots, views
from smtstab.sweeping.locks import lock_files
from smtstab.sweeping.outcome import SweepOutcome
from smtstab.sweeping.rows import Row, SweepQuestion
from smtstab.sweeping.saving import RowFile, write_summary
lazy from smtstab.render import notebook, page

ROW_FORMATS = (".csv", ".jsonl")
_PLOT_FORMATS = (".svg", ".png", ".pdf")


class Sweep(Displayable, SweepOutcome):
    """The `rows` of a sweep. It is true only if each that was not skipped holds or is bounded."""

    def to_pandas(self) -> Any:
        """Return a frame with the columns of the CSV file."""
        try:
            import pandas
        except ImportError:
            raise ModelError("a frame needs pandas: pip install 'smtstab[notebook]'") from None
        table = self.plan.table
        frame = pandas.DataFrame(list(map(table.list_cells, self.rows)), columns=table.columns)
        return frame.astype(dict.fromkeys(table.integer_columns, "Int64"))

    def plot(self, axes: Any = None) -> Any:
        """Draw the growth of the bounds, on these Matplotlib axes or new ones, and return them."""
        _require_plot(self.plan.question)
        if axes is None:
            axes = pyplot.figure(figsize=plots.INCHES, layout="constrained").subplots()
        return views.draw_plot(self, axes)

    def to_json(self) -> str:
        """Return what `--json` prints."""
        smallest = self.smallest_failing
        return to_json({
            "format": FORMAT, "command": "sweep", "verdict": self.verdict,
            "smallest_failing": None if smallest is None else self.rows.index(smallest),
            "conjectures": self.conjectures, "coverage": self.coverage, "covered": self.covered,
            "worst_graphs": self.worst_graphs, "graph_conjectures": self.graph_conjectures,
            "refuted_conjectures": self.refuted_conjectures, "rows": self.rows,
        })  # fmt: skip

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write a file, in the format that its extension names."""
        path = Path(path)
        validate_outputs([path], self.plan.inputs)
        extension = require_sweep_format(path, self.plan.question)
        if extension in ROW_FORMATS:
            file = RowFile(path, self.plan.table)
            with lock_files([path]):
                file.write_rows(self.rows)
        else:
            write_summary(path, self._render(extension), self.rows)

    def __bool__(self) -> bool:
        return self.holds

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    def _create_view(self) -> Document:
        return views.create_sweep_view(self)

    def _render(self, extension: str) -> bytes:
        if extension in _PLOT_FORMATS:
            return plots.render_figure(self.plot, extension.removeprefix("."))
        is_json = extension == ".json"
        text = self.to_json() if is_json else page.render_html(views.create_illustrated_view(self))
        return text.encode(errors="replace")

    def __repr__(self) -> str:
        return f"<smtstab.Sweep {views.format_title(self)}: {views.format_tally(self.rows)}>"

    def _repr_html_(self) -> str:
        return notebook.render_html(views.create_illustrated_view(self))


def require_sweep_format(path: Path, question: SweepQuestion) -> str:
    """Return the extension of `path`. Raise `ModelError` unless the sweep can be written so."""
    suffix, extensions = path.suffix.lower(), (*ROW_FORMATS, ".json", ".html", *_PLOT_FORMATS)
    if suffix not in extensions:
        choices = ", ".join(extensions)
        raise ModelError(f"cannot write a sweep to {path}; end the name in one of {choices}")
    if suffix in _PLOT_FORMATS:
        _require_plot(question)
    return suffix


def _require_plot(question: SweepQuestion) -> None:
    if not question.unit:
        raise ModelError("a plot shows bounds; give the sweep a unit, as in `--unit steps`")
    if not plots.is_available():
        raise ModelError("a plot needs Matplotlib: pip install 'smtstab[notebook]'")
