"""The transition relation as a conjunction of small pieces, one for each process.

The next state has variables of its own, so any selection of the pieces is an over-approximation
of the whole relation. A query about one neighborhood takes only the pieces of that neighborhood.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.core import Daemon
from smtstab.model.action_kinds import ENVIRONMENT, PROTOCOL
from smtstab.model.instance import ActionInstance
from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.blaster import Blaster
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Circuit, Lit, neg, positive, signed_like
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.rules import GroundAction
from smtstab.symbolic.terms import Term

_KNOWN_FIELDS = ("action", "guard", "updates", "fault", "odds")


class Renaming:
    """Replaces each variable of a literal by its `image`, and remembers every gate."""

    def __init__(self, circuit: Circuit, image: Callable[[Lit], Lit]) -> None:
        self._circuit, self._image = circuit, image
        self._known = {FALSE: FALSE}

    def __call__(self, literal: Lit) -> Lit:
        c, known = self._circuit, self._known
        if (top := positive(literal)) not in known:
            for x in c.cone([top], known):
                op, inputs = c.gate(x)
                given = [signed_like(known[positive(y)], y) for y in inputs]
                known[x] = c.build(op, given) if inputs else self._image(x)
        return signed_like(known[top], literal)


class LocalAction(NamedTuple):
    """An action, and the variable that is true of the transitions in which it runs."""

    ground: GroundAction
    fires: Lit

    @property
    def action(self) -> ActionInstance:
        return self.ground.action


class LocalSteps:
    """The transitions of one daemon, on a circuit of their own.

    `after` moves a literal from the current state to the next. `twin` moves it to a second
    transition of the same computation, which shares only what no action writes. A *number* is a
    sequence of literals without a sign, lowest bit first.
    """

    def __init__(self, encoding: Encoding, daemon: Daemon, environment: bool) -> None:
        encoding.require_finite()
        self.encoding, self.instance, self.daemon = encoding, encoding.instance, daemon
        self.neighbors = self.instance.topology.neighbors
        self.circuit = c = Circuit()
        self.slots = encoding.layout.slots
        self.bits = [
            [c.variable(encoding.circuit.bit_names[x], slot.process) for x in own]
            for slot, own in zip(self.slots, encoding.bits, strict=True)
        ]
        self.state = frozenset(x for own in self.bits for x in own)
        self.owned: list[list[int]] = [[] for _ in self.neighbors]
        for k, slot in enumerate(self.slots):
            self.owned[slot.process].append(k)
        self.actions: list[list[LocalAction]] = [[] for _ in self.neighbors]
        self.writers: dict[int, list[LocalAction]] = {}
        for ground in encoding.words.active(environment):
            self._declare(ground)
        self.following = {x: self.copy(x, "'") for k in self.writers for x in self.bits[k]}
        has_events = any(not x.action.kind.is_move for own in self.actions for x in own)
        self.is_step = c.variable("step", 0) if has_events else TRUE
        self.blaster = Blaster(c, self.bits, encoding.algebra).after(self.following)
        self.after = Renaming(c, lambda x: self.following.get(x, x))
        constant = self.state - self.following.keys()
        self.twin = Renaming(c, lambda x: x if x in constant else self.copy(x, "~"))
        self.frame, self.rules = cache(self._frame), cache(self._rules)
        self.exclusion, self.readers = cache(self._exclusion), cache(self._readers)
        self.near = cache(self._near)

    def _declare(self, ground: GroundAction) -> None:
        action, p = ground.action, ground.action.process
        if ground._fields != _KNOWN_FIELDS or action.kind not in (PROTOCOL, ENVIRONMENT):
            raise UnsupportedFragmentError(
                f"a local argument cannot follow the action `{action.name}`"
            )
        local = LocalAction(ground, self.circuit.variable(f"run({p}.{len(self.actions[p])})", p))
        self.actions[p].append(local)
        for k in ground.updates:
            writers = self.writers.setdefault(k, [])
            if writers and writers[0].action.process != p and self.daemon != "central":
                raise UnsupportedFragmentError(
                    f"two processes may write `{self.slots[k].name}` in one step"
                )
            writers.append(local)

    def copy(self, variable: Lit, suffix: str) -> Lit:
        c = self.circuit
        return c.variable(c.names[variable] + suffix, c.processes[variable])

    def literal(self, term: Term) -> Lit:
        """The term may have primes."""
        return self.blaster.literal(term)

    def predicate(self, expression: core.Expr | None) -> Lit:
        return self.literal(self.encoding.words.predicate(expression)) if expression else TRUE

    # Numbers

    def less(self, a: Sequence[Lit], b: Sequence[Lit]) -> Lit:
        return words.less(self.circuit, [*a, FALSE], [*b, FALSE])

    def equal(self, a: Sequence[Lit], b: Sequence[Lit]) -> Lit:
        return words.equal(self.circuit, [*a, FALSE], [*b, FALSE])

    def unchanged(self, number: Sequence[Lit]) -> Lit:
        return self.equal(number, [*map(self.after, number)])

    # Processes

    def fires(self, actions: Iterable[LocalAction]) -> Lit:
        return self.circuit.or_(*(x.fires for x in actions))

    def enabled(self, actions: Iterable[LocalAction]) -> Lit:
        return self.circuit.or_(*(self.literal(x.ground.guard) for x in actions))

    def moves(self, p: int) -> list[LocalAction]:
        return [x for x in self.actions[p] if x.action.kind.is_move]

    def _near(self, processes: tuple[int, ...]) -> frozenset[int]:
        """These processes and their neighbors."""
        return frozenset(processes).union(*(self.neighbors[p] for p in processes))

    def _readers(self, literal: Lit) -> frozenset[int]:
        """The processes whose variables a literal depends on."""
        return frozenset(self.circuit.processes[x] for x in self.circuit.support([literal]))

    # The pieces

    def pieces(self, movers: tuple[int, ...], others: Iterable[int] = ()) -> list[Lit]:
        """What every transition satisfies. Only the `movers` are held to their actions.

        Their neighbors, and the `others`, may write any values that are in range.
        """
        near = self.near(movers)
        framed = sorted(near.union(others))
        return [self.exclusion(near), *map(self.rules, movers), *map(self.frame, framed)]

    def _frame(self, p: int) -> Lit:
        """The slots of p are in range, and change only when an action that writes them runs."""
        c, parts = self.circuit, list[Lit]()
        for k in self.owned[p]:
            valid = self.less(self.bits[k], words.constant(self.slots[k].size))
            written = self.fires(self.writers.get(k, ()))
            parts += [valid, self.after(valid), c.or_(written, self.unchanged(self.bits[k]))]
        for x in self.actions[p]:
            is_step = self.is_step if x.action.kind.is_move else neg(self.is_step)
            parts.append(c.implies(x.fires, is_step))
        return c.and_(*parts)

    def _rules(self, p: int) -> Lit:
        """Process p runs at most one action, which is enabled and has its effect."""
        c, parts = self.circuit, self.circuit.at_most_one(x.fires for x in self.actions[p])
        for ground, fires in self.actions[p]:
            effects = [self.literal(ground.guard)]
            for k, code in ground.updates.items():
                after = [self.following[x] for x in self.bits[k]]
                effects.append(self.equal(after, self.blaster.code(code, len(after))))
            parts.append(c.implies(fires, c.and_(*effects)))
        if self.daemon == "synchronous":
            due = c.and_(self.is_step, self.enabled(self.moves(p)))
            parts.append(c.implies(due, self.fires(self.moves(p))))
        return c.and_(*parts, self.distinct_ids(self.near((p,))))

    def distinct_ids(self, processes: Iterable[int]) -> Lit:
        ids = self.encoding.layout.ids
        pairs = combinations([self.bits[ids[p]] for p in sorted(processes)] if ids else (), 2)
        return self.circuit.and_(*(neg(self.equal(a, b)) for a, b in pairs))

    def _exclusion(self, processes: frozenset[int]) -> Lit:
        """Which of these processes the daemon keeps from acting together."""
        c, acts = self.circuit, {p: self.fires(self.actions[p]) for p in sorted(processes)}
        alone = c.and_(*c.at_most_one(acts.values()))
        if self.daemon == "central":
            return alone
        parts = [c.or_(self.is_step, alone)]
        if self.daemon == "locally_central":
            edges = ((p, q) for p in acts for q in self.neighbors[p] if p < q and q in acts)
            parts += [neg(c.and_(acts[p], acts[q])) for p, q in edges]
        return c.and_(*parts)
