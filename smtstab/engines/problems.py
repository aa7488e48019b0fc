"""What the rows of the registry receive: a problem, and the instance that it is about."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from smtstab.claims import questions as q
from smtstab.engines.interface import Engine, ProgressListener, Target
from smtstab.results.answers import Answer
from smtstab.results.data import EngineName
from smtstab.symbolic.bits.circuit import Circuit, Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.order import VariableOrder
lazy from smtstab.engines.adversary.long_paths import LongPathSearch
lazy from smtstab.engines.unbounded.search import UnboundedSearch


@dataclass
class InstanceContext:
    """What all problems about one instance share. `engine` is the user's `--engine`.

    With `explain`, a proof that can be worded as lemmas is preferred to a quicker one.
    `bdds_lost_race` is whether another method won the last race against the BDD engine.
    """

    encoding: Encoding
    engine: EngineName
    explain: bool
    bdds_lost_race: bool = False

    @cached_property
    def variable_order(self) -> VariableOrder:
        return VariableOrder(self.encoding)


@dataclass
class Problem:
    context: InstanceContext
    progress: ProgressListener


@dataclass
class QuestionProblem(Problem):
    """Any question. `reduce` answers it by posing problems of the other types."""

    question: q.Question
    certify: bool
    reduce: Callable[[], Answer]


@dataclass
class BoundProblem[T](Problem):
    """A recovery time. `compute_exact` decides it, and `search` raises its lower end meanwhile."""

    compute_exact: Callable[[], T]
    search: LongPathSearch


@dataclass
class QueryProblem(Problem):
    """Whether a conjunction is satisfiable."""

    circuit: Circuit
    conjuncts: Sequence[Lit]


@dataclass
class QueryResult:
    """The `true_variables` of a model, or None if there is no model.

    `narrowings` are the ranges of slots that the proof of unsatisfiability used.
    """

    engine: str
    true_variables: frozenset[Lit] | None
    narrowings: list[tuple[int, int, int]] = field(default_factory=list)


@dataclass
class InvariantProblem(Problem):
    """The weakest invariant that excludes `violations`."""

    violations: Sequence[q.Question]
    schedule: q.Schedule


@dataclass
class ComputationProblem(Problem):
    """A question about computations. `run_engine` puts it to one engine, as a circuit.

    If `target` is `exact`, the maximum count is requested. A witness must then be a lasso that
    counts or a path of maximum count, and may be absent only if nothing counts. A method that
    finds only one end of the range reports it to `progress`, and returns no answer.

    `finished_methods` are the incomplete methods that have found nothing on this question.
    `bdds_are_promising` is set by the attempt with small BDDs.
    """

    question: q.Search | q.Reached | q.Trapped
    target: Target
    certify: bool
    run_engine: Callable[[Engine], Answer]
    answer_subquestion: Callable[[q.Question], Answer]
    finished_methods: set[str]
    bdds_are_promising: bool = False

    @property
    def is_exact(self) -> bool:
        return self.target == "exact"

    @cached_property
    def widened_question(self) -> q.Search | q.Trapped:
        """`question` without its origin, faults and `among`, which incomplete methods ignore."""
        widened = q.widen_question(self.question)
        assert isinstance(widened, q.Search | q.Trapped)
        return widened

    @property
    def is_widened(self) -> bool:
        return self.widened_question is not self.question

    @cached_property
    def unbounded_search(self) -> UnboundedSearch:
        assert not isinstance(self.question, q.Trapped)
        return UnboundedSearch(self.context.encoding, self.question, self.target, self.progress)
