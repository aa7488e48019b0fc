"""The result of `synthesize`, and the certificate that there is no filling."""

# ruff: noqa: RUF012 (msgspec copies an empty default)

from typing import Any, Literal

from smtstab.claims.questions import Schedule, Unit
from smtstab.language.core import Daemon, Fairness, Per
from smtstab.language.errors import format_value
from smtstab.model.setup import Setup
from smtstab.results.data import Bound, ClaimResult, Data, EngineName, FormatNumber, Report, Trace
from smtstab.scopes import SCOPES, AnyScope, ScopeKey

_MAX_LISTED_NETWORKS = 8


class Symmetry(Data, kw_only=True):
    """These `values` may be permuted at all the `places` at once.

    Each of `places` is a hole and a position: 0 for its result, and from 1 for its arguments.
    """

    values: list[int]
    places: list[tuple[str, int]]


class Counterexample(Data, kw_only=True):
    """A witness of an obligation, on one instance, under `filling` and all that are like it.

    The first `lead` steps lead to the witness from where computations start. `recurrence` shows
    that a computation can end or loop at the first state. For a trap, the trace is all its states.
    """

    instance: int
    claim: str
    obligation: str
    filling: list[int]
    trace: Trace
    ids: list[int] | None = None
    lead: int = 0
    recurrence: Trace | None = None


class Rejection(Data, kw_only=True):
    """One filling, and the ordinary verdict that a claim fails under it."""

    instance: int
    filling: list[int]
    result: ClaimResult


class Exclusion(Data, kw_only=True):
    """Evidence that no filling serves these instances or, with `limit`, does so within that bound.

    `entries` lists each hole with each tuple of its arguments. A filling is saved as the index of
    each entry's value in its type. `self_disabling` has each hole that is taken to move its process
    at most once in a row, with the argument that it moves, counting from 1.
    """

    instances: list[Setup]
    entries: list[tuple[str, list[Any]]]
    counterexamples: list[Counterexample] = []
    rejections: list[Rejection] = []
    symmetries: list[Symmetry] = []
    self_disabling: list[tuple[str, int]] = []
    limit: int | None = None


class Synthesis(Data, kw_only=True, tag="synthesize", tag_field="command"):
    """The result of `synthesize`. If a filling is `found`, `text` is the filled model.

    `instances` are those asked for, at every value of the param `least`, and `params` is what those
    that the verdict speaks of have in common. `claims` replace the model's, and `only` picks some.
    `reports` and `bounds` are the ordinary results on the text. It is `optimal` if no lesser param
    or bound has a filling. `obstacles` are instances that together leave none.
    """

    format: FormatNumber
    verdict: Literal["found", "none", "unknown"]
    text: str | None
    params: dict[str, int]
    instances: list[Setup]
    daemon: Daemon
    fairness: Fairness
    environment: bool
    engine: EngineName
    versions: dict[str, str]
    per: Per = "process"
    claims: list[str] = []
    only: list[str] = []
    scope: ScopeKey = "instances"
    least: str | None = None
    minimize: Unit | None = None
    bound: int | None = None
    optimal: bool | None = None
    reason: str | None = None
    obstacles: list[Setup] = []
    reports: list[Report] = []
    bounds: list[Bound] = []
    exclusions: list[Exclusion] = []
    candidates: int = 0
    seconds: float = 0.0
    warnings: list[str] = []

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.daemon, self.fairness, self.environment, self.per)

    @property
    def verification_scope(self) -> AnyScope:
        """What a filling must serve besides the listed `instances`."""
        return SCOPES[self.scope]

    def group_instances(self) -> dict[int | None, list[Setup]]:
        """Return the instances that must share a filling, by ascending value of `least`."""
        groups_by_value: dict[int | None, list[Setup]] = {}
        for setup in sorted(self.instances, key=lambda x: x.params.get(self.least or "", 0)):
            groups_by_value.setdefault(setup.params.get(self.least or ""), []).append(setup)
        return groups_by_value

    def __bool__(self) -> bool:
        return self.verdict == "found"


def get_common_params(instances: list[Setup], scope: AnyScope) -> dict[str, int]:
    """Return the params that have one value in all of `instances`, and throughout `scope`."""
    shared = instances[0].params.items()
    common = {k: v for k, v in shared if all(x.params.get(k) == v for x in instances)}
    return {k: v for k, v in common.items() if not scope.is_family or k != "N"}


def select_largest_instances(instances: list[Setup]) -> list[Setup]:
    """Return those of `instances` with the most processes, on which `minimize` measures."""
    size = max(setup.size for setup in instances)
    return [setup for setup in instances if setup.size == size]


def describe_instances(instances: list[Setup]) -> str:
    """Return a short description of `instances`, such as `ring(3..7) with K=2`."""
    series: dict[tuple[str, str], list[str]] = {}
    for setup in sorted(instances, key=lambda setup: setup.size):
        params = [f"{k}={v}" for k, v in setup.params.items() if (k, v) != ("N", setup.size)]
        params += [] if setup.ids == list(range(setup.size)) else [f"ids {format_value(setup.ids)}"]
        is_sized = setup.network == f"{setup.family}({setup.size})"
        key = setup.family if is_sized else "", ", ".join(params)
        series.setdefault(key, []).append(str(setup.size) if is_sized else setup.network)
    parts = []
    for (family, setting), names in series.items():
        if family and len(names) > 2 and int(names[-1]) - int(names[0]) == len(set(names)) - 1:
            names = [f"{names[0]}..{names[-1]}"]
        text = ", ".join(names[:_MAX_LISTED_NETWORKS])
        if len(names) > _MAX_LISTED_NETWORKS:
            text += f" and {len(names) - _MAX_LISTED_NETWORKS:,} more"
        text = f"{family}({text})" if family else text
        parts.append(f"{text} with {setting}" if setting else text)
    return "; ".join(parts)
