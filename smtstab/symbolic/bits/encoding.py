"""An instance at the level of bits: its variables, its valid states and its actions."""

from collections.abc import Container, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.model.instance import ActionInstance, Instance, State
from smtstab.symbolic.algebra import Algebra, SatisfyTerms
from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.blaster import Blaster
from smtstab.symbolic.bits.circuit import FALSE, TRUE, BitName, Circuit, Lit
from smtstab.symbolic.layout import Slot
from smtstab.symbolic.rules import GroundAction
from smtstab.symbolic.system import TransitionSystem
from smtstab.symbolic.terms import Term


class Rule(NamedTuple):
    """An action. `updates` gives the next value of each variable that it may change."""

    action: ActionInstance
    guard: Lit
    updates: dict[Lit, Lit]


class Encoding:
    """The `TransitionSystem` in `words`, blasted as far as it is asked for.

    `bits[k]` are the variables of slot k, lowest first; `variables` are all but the ids'.

    A slot of `nat` or `int` has no bits. With one, whatever needs a whole state raises
    `UnsupportedFragmentError`.

    Encodings on one circuit have separate states if their prefixes differ, and share the ids.
    """

    def __init__(
        self, instance: Instance, circuit: Circuit | None = None, prefix: str = ""
    ) -> None:
        self.instance = instance
        self.circuit = circuit or Circuit()
        self.prefix = prefix
        self.words = TransitionSystem(instance, prefix)
        self.grounder, self.layout = self.words.grounder, self.words.layout
        self._unbounded = instance.unbounded
        self.algebra = Algebra(self.words.terms)
        self.bits = [self._declare(slot) for slot in self.layout.slots]
        self.id_variables = [x for k in self.layout.ids for x in self.bits[k]]
        slots = zip(self.layout.slots, self.bits, strict=True)
        self.variables = [x for slot, slot_bits in slots if slot.cell for x in slot_bits]
        self.blaster = Blaster(self.circuit, self.bits, self.algebra)
        self._universes: dict[str, Encoding] = {}

    def _declare(self, slot: Slot) -> list[Lit]:
        if slot.cell and not slot.cell.domain.is_finite:
            return []
        name, count = (self.prefix if slot.cell else "") + slot.name, (slot.size - 1).bit_length()
        return [self.circuit.variable(BitName(name, k), slot.process) for k in range(count)]

    def require_finite(self) -> None:
        if cell := self._unbounded:
            raise UnsupportedFragmentError(
                f"this needs finite types, but `{cell.name}` is of the type {cell.domain}"
            )

    def use(self, solver: SatisfyTerms | None) -> None:
        """From now on, put wide arithmetic to this word-level solver before blasting it."""
        self.algebra.solver = solver
        for universe in self._universes.values():
            universe.use(solver)

    def universe(self, spec: str | None) -> Encoding:
        """The encoding whose states are the spec's."""
        if spec is None or self.instance.universes[spec] is self.instance:
            return self
        if spec not in self._universes:
            instance = self.instance.universes[spec]
            self._universes[spec] = Encoding(instance, self.circuit, f"{self.prefix}{spec}.")
            self._universes[spec].use(self.algebra.solver)
        return self._universes[spec]

    def predicate(self, expression: core.Expr, blaster: Blaster | None = None) -> Lit:
        """An expression with primes needs the blaster of a transition."""
        return (blaster or self.blaster).literal(self.grounder.ground(expression)[0])

    # Valid states

    @cached_property
    def domain(self) -> list[Lit]:
        """The conjunction that holds when the variables spell a state, ids aside."""
        self.require_finite()
        parts = [self._below(k, slot.size) for k, slot in enumerate(self.layout.slots) if slot.cell]
        parts += map(self.blaster.literal, self.words.padding)
        return [part for part in parts if part != TRUE]

    @cached_property
    def id_ranges(self) -> list[Lit]:
        return [self._below(k, len(self.layout.ids)) for k in self.layout.ids]

    @cached_property
    def permutation(self) -> list[Lit]:
        """The conjunction that holds when the ids are a permutation."""
        c, parts = self.circuit, list(self.id_ranges)
        for value in range(len(self.layout.ids)):
            holders = [self.has_code(k, value) for k in self.layout.ids]
            parts += [c.or_(*holders), *c.at_most_one(holders)]
        return [part for part in parts if part != TRUE]

    def reads_ids(self, literals: Iterable[Lit]) -> bool:
        ids = set(self.id_variables)
        return bool(ids) and not ids.isdisjoint(self.circuit.support(literals))

    def has_code(self, slot: int, code: int) -> Lit:
        return words.equal(self.circuit, [*self.bits[slot], FALSE], words.constant(code))

    def _below(self, slot: int, bound: int) -> Lit:
        return words.less(self.circuit, [*self.bits[slot], FALSE], words.constant(bound))

    # Actions

    @property
    def actions(self) -> list[GroundAction]:
        return self.words.actions

    @cached_property
    def rules(self) -> list[Rule]:
        """In process order, without those whose guard is plainly false."""
        guards = ((ground, self.blaster.literal(ground.guard)) for ground in self.actions)
        return [Rule(x.action, on, self.updates(x.updates)) for x, on in guards if on != FALSE]

    @cached_property
    def enabled(self) -> list[Lit]:
        """By process."""
        return [self.blaster.literal(term) for term in self.words.enabled]

    def updates(self, codes: Mapping[int, Term]) -> dict[Lit, Lit]:
        """The next value of each variable that may change when these slots get these codes."""
        self.require_finite()
        next_values: dict[Lit, Lit] = {}
        for slot, code in codes.items():
            pairs = zip(self.bits[slot], self.blaster.code(code, len(self.bits[slot])), strict=True)
            next_values.update({old: new for old, new in pairs if old != new})
        return next_values

    # Concrete states

    def state(self, true: Container[Lit]) -> State:
        """The state in which exactly the variables of `true` hold."""
        self.require_finite()
        return self.layout.state([_decode_number(slot_bits, true) for slot_bits in self.bits])

    def ids(self, true: Container[Lit]) -> tuple[int, ...] | None:
        """Under `ids any`, the permutation: the identity if the variables spell none."""
        ids = tuple(_decode_number(self.bits[k], true) for k in self.layout.ids)
        identity = tuple(range(len(ids)))
        return (ids if tuple(sorted(ids)) == identity else identity) or None

    def assignment(self, state: State, ids: Sequence[int] | None = None) -> set[Lit]:
        """The variables that hold in a state."""
        self.require_finite()
        pairs = zip(self.bits, self.layout.codes(state, ids), strict=True)
        return {x for slot_bits, code in pairs for k, x in enumerate(slot_bits) if code >> k & 1}


def _decode_number(bits: Sequence[Lit], true: Container[Lit]) -> int:
    return sum(1 << k for k, x in enumerate(bits) if x in true)
