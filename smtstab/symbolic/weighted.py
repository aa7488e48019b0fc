"""A weighted transition system: the one form in which engines get questions about computations.

Rounds and fairness become extra state, the *monitors*, so that an engine only has to find how
much weight a path can gather. A fair computation is one that gathers weight without end.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from smtstab.language import core
from smtstab.language.core import Daemon
from smtstab.model.fairness import FairnessUnits
from smtstab.model.instance import ActionInstance
from smtstab.model.instantiate import evaluate_processes
from smtstab.symbolic.rules import GroundAction
from smtstab.symbolic.system import TransitionSystem
from smtstab.symbolic.terms import Term
from smtstab.symbolic.transitions import WordTransition, groups, transition


class PathPrefix(NamedTuple):
    """Any transitions from a state of `origin`. Only those that are `counted` have weight."""

    origin: core.Expr
    counted: core.Expr | None = None


@dataclass(frozen=True)
class PathSpecification:
    """Paths from `start` whose transitions begin in `region` and satisfy `each`.

    `count` is what has weight: an expression stands for the transitions that satisfy it. `weak`
    counts rounds of the units of fairness. `strong` counts their *turns*, which end when each has
    moved or will never be enabled again. With `often`, one counts only if a transition has
    satisfied that expression since the last. With `among`, only the steps and moves of those
    processes count. With `prefix`, that comes first, and the path then chooses when to start.
    """

    region: core.Expr
    start: core.Expr | None
    daemon: Daemon
    environment: bool
    count: Literal["steps", "moves", "rounds", "weak", "strong"] | core.Expr
    each: core.Expr | None = None
    often: core.Expr | None = None
    among: core.Expr | None = None
    prefix: PathPrefix | None = None
    per: core.Per = field(default="process", kw_only=True)


class _ActionGroup(NamedTuple):
    """A process or a unit of fairness, as the monitors see it in one transition."""

    name: str
    process: int
    enabled: Term
    moves: Term


class WeightedSystem:
    """A path begins in a valid state that meets `init`, and goes on only from within `region`.

    `init` includes `region`. Only `actions` run: by default, all that the course admits.
    """

    def __init__(
        self,
        base: TransitionSystem,
        specification: PathSpecification,
        actions: list[GroundAction] | None = None,
    ) -> None:
        self.base = base
        self.specification = specification
        self.terms = t = base.terms
        self.actions = base.active(specification.environment) if actions is None else actions
        self.monitors: dict[Term, bool | None] = {}  # each with its first value, if it has one
        self.region = base.predicate(specification.region)
        counted = specification.count if isinstance(specification.count, core.Expr) else None
        start, self._each, self._often, self._counted = (
            base.predicate(part) if part else t.true
            for part in (specification.start, specification.each, specification.often, counted)
        )
        self._entry = t.and_(self.region, start)
        self.whole = self._restricted(self.actions)
        if specification.prefix:
            self.region = t.implies(self._monitor("begun(0)", 0, False), self.region)
            start = base.predicate(specification.prefix.origin)
        first = (x if on else t.not_(x) for x, on in self.monitors.items() if on is not None)
        self.init = t.and_(self.region, start, *first)

    @cached_property
    def branches(self) -> list[WordTransition]:
        """`whole` as a union of smaller transitions: under the central daemon, one a process."""
        return [
            self._restricted(group) for group in groups(self.actions, self.specification.daemon)
        ]

    def _restricted(self, actions: Sequence[GroundAction]) -> WordTransition:
        """The part of `whole` in which only these actions run."""
        specification, t = self.specification, self.terms
        step = transition(self.base, actions, specification.daemon)
        free = len(step.allowed)
        step.allowed.append(self._each)
        if isinstance(specification.count, core.Expr):
            step.weight = [self._counted]
        elif specification.among:
            chosen = evaluate_processes(self.base.instance, specification.among)
            moves = [moved for p, moved in step.moved.items() if p in chosen]
            apart = moves and specification.count == "moves" and specification.daemon != "central"
            step.weight = moves if apart else [t.or_(*moves)]
        elif specification.count == "moves" and specification.daemon != "central":
            step.weight = list(step.moved.values())
        elif specification.count == "rounds":
            step.weight = [self._monitor_rounds(step, self._processes(step))]
        elif specification.count == "weak":
            step.weight = [self._monitor_rounds(step, self._units(step))]
        elif specification.count == "strong":
            step.weight = [self._monitor_strong_fairness(step, self._units(step))]
        else:
            step.weight = [step.is_step]
        if specification.often:
            owed = self._monitor("owed(0)", 0, True)
            step.weight = [t.and_(step.weight[0], t.not_(owed))]
            step.updates[owed] = t.and_(t.or_(owed, step.weight[0]), t.not_(self._often))
        if specification.prefix:
            self._add_prefix(step, specification.prefix, free)
        return step

    def _add_prefix(self, step: WordTransition, lead_in: PathPrefix, free: int) -> None:
        """Suspend the course until the path has begun it. `allowed[:free]` is the daemon's part."""
        t, monitors = self.terms, [x for x in step.updates if x in self.monitors]
        has_started, begin = self._monitor("begun(0)", 0, False), self.base.variable("begin(0)", 0)
        on = t.or_(has_started, begin)
        step.choices.append(begin)
        step.allowed[free:] = [t.implies(on, part) for part in step.allowed[free:]]
        step.allowed.append(t.implies(begin, t.and_(t.not_(has_started), self._entry)))
        step.updates |= {x: t.ite(on, step.updates[x], x) for x in monitors} | {has_started: on}
        step.weight = [t.and_(on, part) for part in step.weight]
        if lead_in.counted:
            step.weight = [t.or_(*step.weight, self.base.predicate(lead_in.counted))]

    def _monitor(self, name: str, process: int, first: bool | None) -> Term:
        variable = self.base.variable(name, process)
        self.monitors[variable] = first
        return variable

    def _processes(self, step: WordTransition) -> list[_ActionGroup]:
        enabled = enumerate(self.base.enabled)
        return [
            _ActionGroup(str(p), p, own, step.moved.get(p, self.terms.false)) for p, own in enabled
        ]

    def _units(self, step: WordTransition) -> list[_ActionGroup]:
        t, fires, units = self.terms, dict(step.fires), self._idle_units
        return [
            group._replace(moves=t.or_(*(fires[x] for x in actions if x in fires)))
            for group, actions in units
        ]

    @cached_property
    def _idle_units(self) -> list[tuple[_ActionGroup, Sequence[ActionInstance]]]:
        """Each unit of fairness as it is when it does not move, and its actions."""
        t, guards = self.terms, {ground.action: ground.guard for ground in self.actions}
        units: list[tuple[_ActionGroup, Sequence[ActionInstance]]] = []
        for unit in FairnessUnits(self.base.instance, self.specification.per).all:
            enabled = t.or_(*(guards.get(action, t.false) for action in unit.actions))
            units.append((_ActionGroup(unit.name, unit.process, enabled, t.false), unit.actions))
        return units

    def _monitor_rounds(self, step: WordTransition, groups: Sequence[_ActionGroup]) -> Term:
        """True of a step that begins a round. A party that is disabled stops being pending."""
        t = self.terms
        pending = [self._monitor(f"pending({x.name})", x.process, False) for x in groups]
        waiting = [t.and_(own, x.enabled) for own, x in zip(pending, groups, strict=True)]
        begins = t.and_(step.is_step, t.not_(t.or_(*waiting)))
        for group, variable, waits in zip(groups, pending, waiting, strict=True):
            due = t.ite(begins, group.enabled, waits)
            step.updates[variable] = t.and_(due, t.not_(group.moves))
        return begins

    def _monitor_strong_fairness(
        self, step: WordTransition, groups: Sequence[_ActionGroup]
    ) -> Term:
        """True of a step that ends a turn. The path guesses when a party falls quiet for ever."""
        t, done, served = self.terms, [], {}
        for name, p, enabled, moves in groups:
            quiet = self._monitor(f"quiet({name})", p, None)
            waited = self._monitor(f"served({name})", p, False)
            step.allowed.append(t.implies(quiet, t.not_(enabled)))
            # Without a start, a path may as well begin where the last party has fallen quiet.
            if self.specification.start:
                step.choices.append(self.base.variable(f"hush({name})", p))
                step.updates[quiet] = t.or_(quiet, step.choices[-1])
            served[waited] = t.or_(waited, moves)
            done.append(t.or_(served[waited], quiet))
        ends = t.and_(step.is_step, *done)
        step.updates |= {variable: t.and_(x, t.not_(ends)) for variable, x in served.items()}
        return ends
