"""What an engine is: a complete decision procedure for three questions about circuits.

Has a conjunction a solution? How much weight can a path of a system gather? Can every state leave
the region? An engine that runs out of time or memory raises `InconclusiveError`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from smtstab.model.instance import ActionInstance
from smtstab.results.answers import Answer
from smtstab.symbolic.bits.circuit import Circuit, Lit
from smtstab.symbolic.bits.system import System

type Target = int | Literal["finite", "exact"]
"""What to find out about the weight of paths: whether it can exceed this number (at least 0),
whether it is bounded at all, or its exact maximum."""


class ProgressListener:
    """Receives reports of progress, and must not start any search. This class ignores them."""

    def report_status(self, text: str) -> None:
        """Show `text` as the status line."""

    def report_lower_bound(self, weight: int) -> None:
        """Record that the requested bound is proved to be at least `weight`."""

    def report_upper_bound(self, weight: int, proof: Answer) -> None:
        """Record that `proof` shows the requested bound to be at most `weight`."""


class StatusListener(ProgressListener):
    """Forwards only status lines, for questions whose weights are not the requested bound."""

    def __init__(self, progress: ProgressListener) -> None:
        self._progress = progress

    def report_status(self, text: str) -> None:
        self._progress.report_status(text)


@dataclass
class Run:
    """A path of a system, or with `loop` a lasso whose cycle has weight.

    A state is the set of its true variables, and `moves[k]` leads on from `states[k]`.
    """

    states: list[frozenset[Lit]]
    moves: list[tuple[ActionInstance, ...]]
    weight: int
    loop: int | None = None


@dataclass
class Measure:
    """The result of `measure_paths`. A lasso in `run` decides every target.

    Otherwise, for a number, `run` exceeds it or is None; for `finite` it is None; and for `exact`
    it is a heaviest path, or None if the maximum is 0. With `certify`, if no run refutes the
    target, `layers` are a ranking as `checking.layers` takes it, with no more layers than the
    target allows.
    """

    run: Run | None = None
    layers: list[Lit] | None = None


@dataclass
class Attraction:
    """A `trapped` state that cannot leave the region, and as `layers[0]` a trap that holds it.

    Otherwise, if asked to certify, `layers` as `checking.layers.check_attractor` takes them.
    """

    trapped: frozenset[Lit] | None = None
    layers: list[Lit] | None = None


class Engine(Protocol):
    name: str

    def satisfy_literals(self, circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        """Return the true variables of a model of `conjuncts`, or None if there is none."""

    def measure_paths(self, system: System, target: Target, certify: bool) -> Measure:
        """Decide `target` about the weight that a path of `system` can gather."""

    def compute_attractor(self, system: System, certify: bool) -> Attraction:
        """Decide whether every valid state of `system` has a path out of the region."""

    def find_sources(self, system: System, target: Target) -> Lit:
        """Some of the initial states, monitors aside, from which a path goes beyond the target.

        The result is `FALSE` only if there is none. The target is not `exact`.
        """
