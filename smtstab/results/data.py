"""Results as plain data. Their JSON is the saved format, which docs/results.md describes."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from smtstab.aliases import get_members
from smtstab.claims.questions import Schedule, Unit
from smtstab.claims.starts import Focus
from smtstab.language.core import Daemon, Fairness, Per
from smtstab.language.errors import ModelError
from smtstab.model.any_graph import instantiate_on_graph
from smtstab.model.setup import Setup
from smtstab.model.states import StateJson
from smtstab.scopes import AnyScope, select_scope

RESULT_FORMAT = 3
"""The format number of a new saved result. `migration` converts the earlier formats."""
READABLE_FORMATS = range(1, RESULT_FORMAT + 1)
FORMAT = 1
"""The format number of all other JSON, such as an error or a sweep's row."""

type FormatNumber = Annotated[int, Meta(ge=1, le=RESULT_FORMAT)]
type Verdict = Literal["holds", "fails", "unknown", "skipped"]
type BoundVerdict = Literal["bounded", "unbounded", "diverges", "unknown"]
type Skip = Literal["false condition", "no size"]
"""Why a claim is skipped: its condition is false here or, under `--all-n`, allows no N."""
type SolverName = Literal["z3", "cvc5"]
type Rational = Annotated[str, Meta(pattern=r"^-?[0-9]{1,999}(/[1-9][0-9]{0,999})?$")]
type Average = Literal["worst", "uniform"]
type Interval = Annotated[list[float], Meta(min_length=2, max_length=2)]
"""Two numbers, low and high, that are proved to enclose a value."""
type EngineName = Literal["auto", "smt", "bdd"]


class Data(Struct, kw_only=True, omit_defaults=True, dict=True):
    """The base of the saved structs. A field that has its default is left out of the JSON."""


class Move(Data, kw_only=True):
    """One action that ran. `values` are those of its loops, and `drawn` those of its coins."""

    process: int
    action: str
    values: dict[str, Any] = {}
    environment: bool = False
    drawn: list[Any] = []


class Repeat(Data, kw_only=True):
    """The transitions from state `start` to the last can be repeated, although no state is.

    If `forever`, they can follow the last state without end. If not, they can be taken any number
    of times from some other start. If each turn adds constants, `shift` has them, by variable.
    """

    start: int
    forever: bool
    shift: dict[str, int] = {}


class Faults(Data, kw_only=True):
    """A legitimate state, and the processes at which faults made a trace's first state differ."""

    legitimate: StateJson
    hit: list[int]


class Breach(Data, kw_only=True):
    """A second trace, which breaks a spec from the first one's last illegitimate state.

    It shows that this state, and so each earlier one, is outside the spec's weakest invariant.
    """

    obligation: str
    message: str
    trace: Trace


class StrategyRow(Data, kw_only=True):
    """A state, and the steps among which the daemon picks there at random, before coins fall."""

    state: StateJson
    choices: list[list[Move]]


class Strategy(Data, kw_only=True):
    """A trap of `size` states, which no fall of the coins leaves. `rows` has the first of them."""

    size: Annotated[str, Meta(pattern=r"^[1-9][0-9]{0,3999}$")]
    rows: list[StrategyRow]


class Trace(Data, kw_only=True):
    """`moves[k]` leads on from `states[k]`; in a lasso the last leads back to `states[loop]`.

    `rounds` lists each k at which a round begins. With `spec`, the states are that spec's.
    """

    states: list[StateJson]
    moves: list[list[Move]]
    loop: int | None
    rounds: list[int] = []
    spec: str | None = None
    strategy: Strategy | None = None  # how the daemon goes on from the last state
    repeat: Repeat | None = None
    faults: Faults | None = None
    breach: Breach | None = None


class Merge(Data, kw_only=True):
    """A spec state in which process p has the view that it has in `parents[sources[p]]`.

    `preimages` are program states that map to the parents. `forced[k]` says why parent k must be
    there, and `breaks` names the clause, on `line`, that the merge violates.
    `file` is set if that line is a component's.
    """

    parents: list[StateJson]
    merged: StateJson
    sources: list[int]
    preimages: list[StateJson] = []
    forced: list[str] = []
    breaks: str | None = None
    line: int | None = None
    file: str | None = None


class Certificate(Data, kw_only=True):
    """What `recheck` needs to confirm one obligation. `certificates` has each kind's `data`."""

    kind: str
    data: dict[str, Any] = {}


class Broken(Data, kw_only=True):
    """The obligation that a counterexample refutes, in words, and where the model states it."""

    obligation: str
    message: str
    file: str | None = None
    line: int | None = None


class Lemma(Data, kw_only=True):
    """One step of a proof, in the model's own terms, and the `reason` why it is true.

    Both are prose for the reader, with code in `backquotes`. Lemmas are numbered from 1, and a
    reason may cite earlier ones. They explain a proof; `recheck` reads only the certificates.
    """

    statement: str
    reason: str


class ObligationResult(Data, kw_only=True):
    """How far the work on one obligation of an `unknown` claim or bound got."""

    label: str
    verdict: Literal["holds", "fails", "unknown"]

    def __bool__(self) -> bool:
        return self.verdict == "holds"


class Stuck(Data, kw_only=True):
    """Where a hint, or a chain of lemmas, does not prove the obligation `label`.

    `obligation` names the verification condition, and `message` says what breaks it. If a small
    instance does, that has these `edges`, or N = `n`, and `trace` has the state or the two states.
    `variables` has the values of the loops there. `rank` and each of `defs` has a text for each
    state. `reachable` says whether a computation from the start gets to the first state.
    """

    label: str
    obligation: str
    message: str
    edges: list[tuple[int, int]] | None = None
    n: int | None = None
    ids: list[int] | None = None
    trace: Trace | None = None
    variables: dict[str, str] = {}
    rank: list[str] = []
    defs: dict[str, list[str]] = {}
    reachable: bool | None = None

    def get_setup(self, model: Setup) -> Setup:
        """Return the instance of the family of `model` that the trace is on."""
        return _get_member(model, self.edges, self.n)


def _get_member(model: Setup, edges: list[tuple[int, int]] | None, n: int | None) -> Setup:
    if edges is not None:
        return instantiate_on_graph(model, edges)
    return model if n is None else model.resized(n)


class Finding(Data, kw_only=True):
    """What a claim and a bound have in common: the setting, and the evidence.

    `engine` names those that answered. `certificates` are by obligation. Under `--all-n`,
    `from_n` is the least N that a proof covers, and `n` the N of a counterexample. For every
    graph, `edges` are those of the graph that the trace is on.
    `explanation` is None unless one was asked for, and empty if the proof has no lemmas.
    Only an `unknown` verdict has `obligations`, `stuck`, and `advice` on what to try next.
    `vacuous` marks a verdict that a warning calls vacuous, as when every state is legitimate.
    """

    daemon: Daemon
    fairness: Fairness
    environment: bool
    per: Per = "process"
    engine: str | None = None
    seconds: float = 0.0
    reason: str | None = None
    broken: Broken | None = None
    trace: Trace | None = None
    ids: list[int] | None = None
    certificates: dict[str, Certificate] = {}
    explanation: list[Lemma] | None = None
    from_n: int | None = None
    n: int | None = None
    edges: list[tuple[int, int]] | None = None
    obligations: list[ObligationResult] = []
    advice: list[str] = []
    vacuous: bool = False
    stuck: Stuck | None = None

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.daemon, self.fairness, self.environment, self.per)

    def get_witness_setup(self, model: Setup) -> Setup:
        """Return the instance of the family of `model` that the trace is on."""
        return _get_member(model, self.edges, self.n)


class ClaimResult(Finding, kw_only=True):
    """The verdict on the `claim` as written, which applies where its `condition` holds.

    `meaning` and `reason` are prose for the reader, and no program relies on them. A `lemma` speaks
    of every value of its `loops`.
    """

    name: str
    claim: str
    verdict: Verdict
    meaning: str | None = None
    merges: list[Merge] = []
    condition: str | None = None
    skip: Skip | None = None
    lemma: bool = False
    loops: str | None = None

    def __bool__(self) -> bool:
        return self.verdict == "holds"


class Report(Data, kw_only=True, tag="check", tag_field="command"):
    """The result of `check` or `merge`. A claim may override the daemon and the fairness.

    With `given_claims`, the claims were given apart from the model, as by `--claim`.
    """

    format: FormatNumber
    claims: list[ClaimResult]
    model: Setup
    daemon: Daemon
    fairness: Fairness
    environment: bool
    per: Per = "process"
    engine: EngineName
    versions: dict[str, str]
    all_n: bool = False
    all_graphs: bool = False
    all_trees: bool = False
    warnings: list[str] = []
    given_claims: bool = False

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.daemon, self.fairness, self.environment, self.per)

    def __post_init__(self) -> None:
        _require_one_scope(self)

    @property
    def scope(self) -> AnyScope:
        return select_scope(self.all_n, self.all_graphs, self.all_trees)

    @property
    def verdict(self) -> Verdict:
        """`fails` if a claim does, else `unknown` if one is, else `holds`."""
        verdicts = {claim.verdict for claim in self.claims}
        return "fails" if "fails" in verdicts else "unknown" if "unknown" in verdicts else "holds"

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"

    def __bool__(self) -> bool:
        return self.holds


class Bound(Finding, kw_only=True, tag="bound", tag_field="command"):
    """The result of `bound`. `polynomial` is an upper bound in N, constant term first.

    `terms` is one for every graph, with keys such as `N*edges` and `1`.
    """

    format: FormatNumber
    verdict: BoundVerdict
    lower: int | None
    upper: int | None
    unit: Unit
    until: str
    model: Setup
    versions: dict[str, str]
    polynomial: list[Rational] | None = None
    terms: dict[str, Rational] | None = None
    start: str | None = None
    faults: str | None = None
    among: str | None = None
    spec: str | None = None
    expectation: Average | None = None  # the daemon, if an expected time was asked for
    expected: Interval | None = None
    expected_exact: str | None = None  # an integer or a fraction, if exact arithmetic found it
    chances: list[float] | None = None  # of recovery within 0, 1, 2, … steps, at the least
    all_n: bool = False
    all_graphs: bool = False
    all_trees: bool = False
    warnings: list[str] = []

    def __post_init__(self) -> None:
        _require_one_scope(self)

    @property
    def scope(self) -> AnyScope:
        return select_scope(self.all_n, self.all_graphs, self.all_trees)

    @property
    def focus(self) -> Focus:
        return Focus(self.start, self.faults, self.among, self.spec)

    @property
    def value(self) -> int | None:
        """The exact bound, if it is a number."""
        return self.upper if self.verdict == "bounded" else None

    def __bool__(self) -> bool:
        return self.verdict == "bounded"


class Mean(Data, kw_only=True):
    """The mean of a sample and, given two values, a 95% confidence `interval` for the true one."""

    mean: float
    interval: Annotated[list[float], Meta(min_length=2, max_length=2)] | None = None


class Runs(Data, kw_only=True):
    """How each of many runs ended, and what it took, within a `limit` on its steps.

    `estimates` are by unit, and of the runs that recovered. `stopped` says why there are fewer runs
    than were asked for.
    """

    limit: int
    from_state: bool
    outcomes: list[Literal["recovered", "deadlocked", "unfinished"]]
    steps: list[int]
    moves: list[int]
    rounds: list[int]
    estimates: dict[str, Mean] = {}
    stopped: str | None = None

    def __post_init__(self) -> None:
        if not len(self.outcomes) == len(self.steps) == len(self.moves) == len(self.rounds):
            raise ValueError("the lists of the runs differ in length")
        if "recovered" in self.outcomes and self.estimates.keys() != set(get_members(Unit)):
            raise ValueError("the runs lack their estimates")

    def list_recovery_times(self, unit: Unit) -> list[int]:
        """Return the recovery time in `unit` of each run that recovered."""
        counts = {"steps": self.steps, "moves": self.moves, "rounds": self.rounds}
        pairs = zip(counts[unit], self.outcomes, strict=True)
        return [time for time, outcome in pairs if outcome == "recovered"]


class Simulation(Data, kw_only=True, tag="simulate", tag_field="command"):
    """One computation. `legitimate[k]` tells of `trace.states[k]`, if the model defines it.

    With `runs`, it is the slowest of them.
    """

    format: FormatNumber
    trace: Trace
    seed: int
    daemon: Daemon
    environment: bool
    deadlocked: bool
    model: Setup
    versions: dict[str, str]
    legitimate: list[bool] | None = None
    ids: list[int] | None = None
    runs: Runs | None = None


def _require_one_scope(result: Report | Bound) -> None:
    try:
        _ = result.scope
    except ModelError as error:  # msgspec reports only a ValueError as invalid data.
        raise ValueError(error.message) from None


type Result = Report | Bound | Simulation
