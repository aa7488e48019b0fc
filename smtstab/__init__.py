"""A verifier for self-stabilizing protocols. docs/python.md describes this interface."""

from typing import Any

from smtstab.version import VERSION

# Lazy, so that `smtstab --help` and the worker start quickly.
lazy from smtstab.api.graph import Graph
lazy from smtstab.api.loading import load, models, parse
lazy from smtstab.api.model import Model
lazy from smtstab.api.model import PublicSynthesis as Synthesis
lazy from smtstab.api.results import PublicBound as Bound
lazy from smtstab.api.results import PublicClaimResult as ClaimResult
lazy from smtstab.api.results import PublicMerge as Merge
lazy from smtstab.api.results import PublicRecheck as Recheck
lazy from smtstab.api.results import PublicReport as Report
lazy from smtstab.api.results import PublicSimulation as Simulation
lazy from smtstab.api.results import PublicTrace as Trace
lazy from smtstab.api.saved import load_result, recheck
lazy from smtstab.api.stepper import Stepper
lazy from smtstab.language.errors import ModelError
lazy from smtstab.notebook.magic import register_magic as _register_magic
lazy from smtstab.sweeping.result import Sweep
lazy from smtstab.sweeping.sweep import sweep
lazy from smtstab.workers.pool import Stopped

__version__ = VERSION
__all__ = [
    "Bound", "ClaimResult", "Graph", "Merge", "Model", "ModelError", "Recheck", "Report",
    "Simulation", "Stepper", "Stopped", "Sweep", "Synthesis", "Trace", "load", "load_result",
    "models", "parse", "recheck", "sweep",
]  # fmt: skip


def load_ipython_extension(shell: Any) -> None:
    """Register the `%%stab` magic in `shell`. IPython calls this for `%load_ext smtstab`."""
    _register_magic(shell)
