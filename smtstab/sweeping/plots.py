"""The plot of growth."""

import io
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from itertools import cycle
from typing import Any

lazy import matplotlib
lazy from matplotlib.figure import Figure
lazy from matplotlib.ticker import MaxNLocator

from smtstab.language.errors import ModelError
from smtstab.sweeping.growth import Conjecture, Curve

INCHES = (6.4, 4.0)
_SEGMENTS = 100  # enough for a polynomial to look smooth


def is_available() -> bool:
    return find_spec("matplotlib") is not None


def draw_growth(
    axes: Any, curves: Sequence[Curve], conjectures: Sequence[Conjecture], title: str, unit: str
) -> Any:
    if not any(curve.bounds for curve in curves):
        raise ModelError("there is no growth to plot: that takes a range, and an exact bound in it")
    first_line_index = len(axes.lines)
    for number, (curve, marker) in enumerate(zip(curves, cycle("os^Dv<>"), strict=False)):
        colour = f"C{number}"
        name = _escape_math(curve.label) or (unit if "expected" in unit else "exact bound")
        if curve.bounds:
            xs, ys = list(curve.bounds), list(curve.bounds.values())
            axes.plot(xs, ys, marker, color=colour, fillstyle="none", label=name)
        for fit in (each for each in conjectures if each.series == curve.label):
            low, high = fit.values[0], fit.values[-1]
            fine_xs = [low + (high - low) * k / _SEGMENTS for k in range(_SEGMENTS + 1)]
            label = f"{fit.formula} (conjecture)"
            axes.plot(
                fine_xs, list(map(fit, fine_xs)), "--", color=colour, linewidth=1, label=label
            )
        if curve.failing:
            label = f"{name}: no bound" if curve.label else "no bound"
            edge = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(curve.failing, [1] * len(curve.failing), "x", c=colour, label=label, **edge)
    axes.set(xlabel=curves[0].variable, ylabel=f"{unit} in the worst case", ylim=(0, None))
    axes.set_title(_escape_math(title), fontsize="medium", wrap=True, pad=10)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.spines[["top", "right"]].set_visible(False)
    # Matplotlib skips a label that starts with `_`, as a param's name may, unless it is explicit.
    own_lines = axes.lines[first_line_index:]
    handles = list(dict.fromkeys([*axes.get_legend_handles_labels()[0], *own_lines]))
    labels = [handle.get_label() for handle in handles]
    axes.legend(handles, labels, frameon=True, framealpha=1, fontsize="small")
    return axes


def render_figure(plot: Callable[[Any], Any], file_format: str) -> bytes:
    """Return the figure that `plot` draws, as reproducible bytes. No window opens."""
    figure, data = Figure(figsize=INCHES, layout="constrained"), io.BytesIO()
    plot(figure.subplots())
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
    with matplotlib.rc_context({"svg.hashsalt": "smtstab"}):
        figure.savefig(data, format=file_format, dpi=150, metadata=metadata)
    return data.getvalue()


def _escape_math(text: str) -> str:
    return text.replace("$", r"\$")
