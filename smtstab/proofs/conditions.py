"""Verification conditions, and the interface of whatever discharges them."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from smtstab.claims.questions import Schedule
from smtstab.language import core
from smtstab.proofs.polynomials import Polynomial

SUBJECT = "the process"
"""The local that stands for an arbitrary process. No text can name it, so none can capture it."""


class Fact(NamedTuple):
    """`body` is true at every value of `loops`: in each state, or of each transition."""

    loops: tuple[core.Loop, ...]
    body: core.Expr
    is_about_transition: bool = False


class VerificationCondition(NamedTuple):
    """At no value of `loops` does a state, or with `schedule` a transition, meet all `conjuncts`.

    `name` identifies the condition within its rule, and `failure` describes a counterexample. The
    `facts` are further hypotheses. `case` restricts the statement's own loops to one of the cases
    that `Discharger.count_cases` counts.

    The other fields are hints, which cannot make a false condition provable. `measure` is an
    integer for the process `SUBJECT`, whose minimum is worth considering. If `is_local`, hypotheses
    which say only that something is so somewhere are of no use. With `movers`, the other
    processes need not be held to their actions.
    """

    name: str
    failure: str
    loops: tuple[core.Loop, ...]
    conjuncts: tuple[core.Expr, ...]
    schedule: Schedule | None = None
    facts: tuple[Fact, ...] = ()
    case: tuple[int, int] | None = None
    """The number of leading loops that are split into cases, and the index of the case."""
    measure: core.Expr | None = None
    is_local: bool = False
    movers: tuple[int, ...] | None = None


class Discharger(Protocol):
    """Decides verification conditions for all the instances of a scope.

    All conditions of one proof go to one discharger, since each has its own value for `core.Total`
    where the operand has none.
    """

    @property
    def params(self) -> Mapping[str, Polynomial]:
        """The value of each param that is a polynomial in the measures of the network."""

    def count_cases(self, loops: tuple[core.Loop, ...]) -> int:
        """Return into how many cases, each with a proof of its own, the values of `loops` fall."""

    def is_valid(self, condition: VerificationCondition, is_guess: bool = False) -> bool:
        """Return True only if `condition` is proved. A guess gets less effort."""
