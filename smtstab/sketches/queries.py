"""A question about a sketch, with its expressions grounded to terms that may read holes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

from smtstab.claims import questions as q
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.results.answers import Path
from smtstab.sketches.spaces import ActionGroup, ActionIndices, SketchSpace
from smtstab.symbolic.model_errors import find_action_error, find_expression_error
from smtstab.symbolic.terms import Term


class FaultyStart(NamedTuple):
    """Computations start at most `fault_count` processes away from a `legitimate` state."""

    legitimate: Term
    fault_count: int


@dataclass(eq=False)
class ViolationQuery:
    """Asks for a witness of one `kind`:

    | kind     | witness                                                              |
    | -------- | -------------------------------------------------------------------- |
    | `state`  | a state in `target`; with `start`, a path to it within `region`      |
    | `step`   | a transition that satisfies `target`                                 |
    | `cycle`  | as for a `FairCycle`                                                 |
    | `excess` | as for an `Exceeds`, which counts `unit`                             |
    | `trap`   | states in `region` that no step leaves                               |

    With `origin`, a path from there must lead to the witness. `recurrence` is a deadlock query and
    a cycle query, one of which must have a witness that begins where that path does. Only the
    actions in `counted` count as steps or moves. A query for a model error has no `question`, and
    has a `use` unless the error is in an action. If `is_implied`, other queries have a witness
    whenever this one has, so the search for one may be incomplete.
    """

    label: str
    kind: Literal["state", "step", "cycle", "excess", "trap"]
    space: SketchSpace
    schedule: q.Schedule
    target: Term
    region: Term
    start: Term | None = None
    each: Term | None = None
    often: Term | None = None
    unit: q.Unit | Term = "steps"
    limit: int | None = None
    counted: frozenset[int] = frozenset()
    origin: Term | None = None
    faults: FaultyStart | None = None
    recurrence: tuple[ViolationQuery, ViolationQuery] | None = None
    is_implied: bool = False
    question: q.Question | None = None
    use: q.ExpressionUse | None = None

    @cached_property
    def fairness_units(self) -> list[ActionGroup]:
        """The groups of actions to which the loop of a witness must be fair."""
        if self.kind == "excess":
            return self.space.processes if self.unit == "rounds" else []
        if self.schedule.fairness == "none":
            return []
        return self.space.list_fairness_units(self.schedule)

    @property
    def is_strongly_fair(self) -> bool:
        return self.kind == "cycle" and self.schedule.fairness == "strong"

    @property
    def has_steps(self) -> bool:
        return self.kind != "state" or self.start is not None or self.origin is not None

    def get_weight(self, step: ActionIndices) -> int:
        """Return what `step` adds to a count of steps or moves."""
        move_count = len(self.counted.intersection(step))
        return move_count if self.unit == "moves" else min(move_count, 1)

    def find_model_error(self, path: Path) -> ModelError | None:
        """Return the error that the interpreter raises on `path` under `instance.filling`."""
        if self.use:
            return find_expression_error(self.space.encoding, self.use, path)
        return find_action_error(self.space.encoding, path)

    def create_key(self) -> tuple[object, ...]:
        """Return a hashable value that is equal for queries that differ only in their source."""
        return tuple(vars(replace(self, label="", question=None, use=None)).values())

    def list_terms(self) -> list[Term]:
        """Return every term on which the existence of a witness depends."""
        parts = (
            self.target,
            self.region,
            self.start,
            self.each,
            self.often,
            self.unit,
            self.origin,
        )
        terms = [self.space.valid, *(part for part in parts if isinstance(part, Term))]
        for ground in self.space.actions if self.has_steps else ():
            terms += [ground.guard, *ground.updates.values()]
        return terms


@dataclass(eq=False)
class InstanceClaim:
    """One claim on one instance: its queries for model `errors` and for `violations`.

    `is_complete` is false if some question of the claim has no query.
    """

    claim: core.Claim
    errors: list[ViolationQuery]
    violations: list[ViolationQuery]
    is_complete: bool
