"""The question of a sweep, and the row that answers it on one instance. Rows are a saved format."""

import hashlib
import threading
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any, Literal, NoReturn

import msgspec

from smtstab.api.grid import Point
from smtstab.api.loading import build_model
from smtstab.api.results import PublicBound, PublicReport, to_public
from smtstab.api.setups import ModelTexts
from smtstab.claims.questions import Unit
from smtstab.language.components import ComponentTexts
from smtstab.language.core import Daemon, Fairness, Per
from smtstab.language.errors import ModelError, Position
from smtstab.language.module import Module, analyse
from smtstab.networks.topology import Topology, UnmetRequirement
from smtstab.options import Options
from smtstab.results.data import FORMAT
from smtstab.results.pending import get_versions
from smtstab.solvers.budget import Budget
from smtstab.solvers.log import log_event
from smtstab.workers import artifacts, jobs
from smtstab.workers.pool import Stopped, create_budget
from smtstab.workers.supervisor import Job, Listener

type Verdict = Literal[
    "holds", "fails", "bounded", "unbounded", "diverges", "unknown", "skipped", "error"
]
FAILING_VERDICTS = ("fails", "unbounded", "diverges")
HASH_LENGTH = 32
"""The hexadecimal digits of a key or a digest."""
_MAX_INLINE_DIAMETER_COST = 250_000  # nodes times edges: a search from each node takes under 0.1 s


class SweepQuestion(msgspec.Struct, kw_only=True, frozen=True):
    """What a sweep asks of each instance: a bound if there is a `unit`, and otherwise claims.

    The schedule is not that of the `options`, but that of each instance.
    """

    text: str
    file: str
    components: ComponentTexts
    ids: list[int] | Literal["any"] | None
    unit: Unit | None
    options: Options

    @property
    def module(self) -> Module:
        return analyse(self.text, self.file, self.components)

    def replace_options(self, **changes: Any) -> SweepQuestion:
        return msgspec.structs.replace(self, options=replace(self.options, **changes))

    def compute_digest(self) -> str:
        """Return a hash of all that a decided row depends on, apart from its instance."""
        solvers = {name: number for name, number in get_versions().items() if name != "python"}
        question = [self.text, self.file, self.components, self.ids, self.unit]
        # A corrected verdict must replace the saved one, even if the version number stays.
        package = Path(__file__).parent.parent
        sources = sorted([*package.rglob("*.py"), *package.rglob("*.lark")])
        code = [path.read_bytes() for path in sources]
        return compute_hash([question, self.options.get_cache_key(), solvers, code])


class Row(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One instance. `result` is what `check` or `bound` gave, unless the instance never ran.

    It is true only if it holds or is bounded. It is `vacuous` if it does so, and a warning calls
    its bound or one of its claims vacuous.
    """

    format: int
    key: str
    params: dict[str, int]
    topology: str | None
    size: int | None
    edges: int | None = None
    diameter: int | None = None
    max_degree: int | None = None
    daemon: Daemon
    fairness: Fairness
    per: Per = "process"
    verdict: Verdict
    vacuous: bool = False
    claims: dict[str, str] = {}
    bound: int | None = None
    expected: float | None = None  # the middle of the result's interval
    reason: str | None = None
    seconds: float = 0.0
    result: PublicReport | PublicBound | None = None
    error: dict[str, Any] | None = None

    def __bool__(self) -> bool:
        return self.verdict in ("holds", "bounded")

    def __repr__(self) -> str:
        return f"<{self.describe_instance()}: {self.verdict if self.bound is None else self.bound}>"

    def describe_instance(self) -> str:
        params = (f"{name}={value}" for name, value in self.params.items())
        return ", ".join(filter(None, [self.topology, *params, self.daemon]))

    @property
    def is_final(self) -> bool:
        """Whether more time or memory could add nothing."""
        return self.result is not None and "unknown" not in (self.verdict, *self.claims.values())

    @property
    def is_failing(self) -> bool:
        return self.verdict in FAILING_VERDICTS

    @property
    def lower_bound(self) -> float:
        """What the bound or the expected time is proved to be at least, decided or not."""
        if not isinstance(bound := self.result, PublicBound):
            return 0
        return self.expected or (bound.expected[0] if bound.expected else bound.lower or 0)

    @property
    def measures(self) -> dict[str, int | None]:
        """The measures of the network other than its size, by name."""
        return {"edges": self.edges, "diameter": self.diameter, "max_degree": self.max_degree}


class FailingRow(Row, kw_only=True):
    """The value of `Sweep.smallest_failing`, which has no truth value.

    As a row it would be false, and as the alternative to None it would be true.
    """

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "the truth value of `smallest_failing` is ambiguous; "
            "write `sweep.smallest_failing is not None`, or test the row's `verdict`"
        )

    def __eq__(self, other: object) -> bool:
        astuple = msgspec.structs.astuple
        return isinstance(other, Row) and astuple(self) == astuple(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


def compute_hash(data: Any) -> str:
    return hashlib.sha256(msgspec.json.encode(data)).hexdigest()[:HASH_LENGTH]


def compute_row_key(digest: str, point: Point) -> str:
    """Return the cache key of `point` under the question with this `digest`."""
    network = astuple(point.topology) if isinstance(point.topology, Topology) else point.topology
    return compute_hash([digest, point.params, network, point.schedule])


def create_blank_row(key: str, point: Point, reason: str | None = None) -> Row:
    """Return the `unknown` row of an instance that has not run."""
    network = point.topology
    name, size = (network.name, network.size) if isinstance(network, Topology) else (network, None)
    return Row(
        format=FORMAT, key=key, params=point.params, topology=name, size=size,
        daemon=point.schedule.daemon, fairness=point.schedule.fairness, verdict="unknown",
        reason=reason, per=point.schedule.per,
    )  # fmt: skip


def solve_instance(
    question: SweepQuestion, key: str, point: Point, cancelled: threading.Event
) -> Row:
    """Answer `question` on `point` in a worker process. A model error gives a row too."""
    row = create_blank_row(key, point)
    options = replace(question.options, **point.schedule._asdict())
    budget = create_budget(options, cancelled)
    try:
        texts = ModelTexts(question.text, question.file, question.components)
        params = {name: point.params[name] for name in point.swept_params}
        model = build_model(texts, params, point.topology, question.ids)
        network = model.instance.topology
        row.params = {name: model.params[name] for name in point.params}
        row.topology, row.size = model.setup.topology, model.setup.size
        row.edges, row.max_degree = len(model.setup.edges), max(map(len, network.neighbors))
        if question.unit:
            bound = jobs.run_bound(model.setup, model.instance, options, budget, Listener())
            _record_bound(row, to_public(bound, PublicBound))
        else:
            report = jobs.run_check(model.setup, model.instance, options, budget, Listener())
            _record_report(row, to_public(report, PublicReport))
        row.diameter = _measure_diameter(network, budget)
    except UnmetRequirement as error:
        row.verdict, row.reason = "skipped", _describe_requirement(error)
    except ModelError as error:
        row.verdict, row.reason, row.error = "error", error.message, error.to_json()
    log_event("instance", budget.elapsed_seconds, row.verdict, row.describe_instance())
    return row


def restore_error(error: dict[str, Any], question: SweepQuestion) -> ModelError:
    """Return the `error` of a row as an exception, with its position if that is in the model."""
    position = None
    for source in question.module.sources:
        uses = list(map(str, source.uses()))
        if (source.name, uses) == (error.get("file"), error.get("used_at", [])):
            position = Position(source, error["line"], error["column"])
    return ModelError(error["message"], position, error.get("state"), error.get("state_text"))


def _measure_diameter(network: Topology, budget: Budget) -> int | None:
    """Return the diameter of `network`, or None if it is large and `budget` runs out."""
    if network.size * len(network.edges) <= _MAX_INLINE_DIAMETER_COST:
        return network.diameter
    with suppress(Stopped):
        return Job(artifacts.measure_diameter, network).run(budget)
    return None


def _record_bound(row: Row, bound: PublicBound) -> None:
    row.result, row.verdict, row.reason = bound, bound.verdict, bound.reason
    row.seconds, row.vacuous = bound.seconds, bool(bound) and bound.vacuous
    if bound and bound.expected:
        row.expected = bound.value
    elif bound:
        row.bound = bound.value


def _record_report(row: Row, report: PublicReport) -> None:
    row.result, row.claims = report, {claim.name: claim.verdict for claim in report}
    row.verdict = "skipped" if set(row.claims.values()) == {"skipped"} else report.verdict
    row.vacuous = bool(row) and any(claim and claim.vacuous for claim in report)
    row.seconds = round(sum(claim.seconds for claim in report), 3)
    undecided = "skipped" if row.verdict == "skipped" else "unknown"
    row.reason = next((claim.reason for claim in report if claim.verdict == undecided), None)


def _describe_requirement(error: UnmetRequirement) -> str:
    if (at := error.position) is None:
        return error.message
    line = at.source.text.split("\n")[at.line - 1][at.column - 1 :].partition("#")[0].strip()
    return f"`{line}` is false" if line.startswith("require ") else error.message
