"""Views, merges and the mapping as circuits. The merge engine and `recheck` start from these."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property

from smtstab.exceptions import InconclusiveError
from smtstab.model.instance import Cell, Instance
from smtstab.model.links import get_port_cell
from smtstab.replay.merges import MergeQuestion, list_visible_cells
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, constant_literal
from smtstab.symbolic.bits.encoding import Encoding

type Copy = dict[Lit, Lit]
"""A state, as a literal for each variable: a constant, another variable or any gate."""


def constants(variables: Iterable[Lit], true: Container[Lit]) -> Copy:
    return {x: TRUE if x in true else FALSE for x in variables}


class Views:
    """A program state and a spec state, on a circuit of their own.

    `seen[p]` are the variables of the spec state that p sees, and `itself` is that state.
    """

    def __init__(self, instance: Instance, question: MergeQuestion) -> None:
        self.instance = instance
        self.spec = next(spec for spec in instance.program.specs if spec.name == question.spec)
        self.program = Encoding(instance)
        self.circuit = self.program.circuit
        self.external = Encoding(instance.universes[question.spec], self.circuit, "spec.")
        self.seen = [self.bits(cells) for cells in list_visible_cells(instance, question)]
        self.itself: Copy = {x: x for x in self.external.variables}

    def bits(self, cells: Iterable[Cell]) -> list[Lit]:
        slots = (slot for cell in cells for slot in self.external.layout.of_cell[cell])
        return [x for slot in slots for x in self.external.bits[slot]]

    def fresh(self, tag: str, variables: Iterable[Lit]) -> Copy:
        c = self.circuit
        return {x: c.variable(f"{tag}.{c.names[x]}", c.processes[x]) for x in variables}

    def at(self, literal: Lit, state: Copy) -> Lit:
        return self.circuit.substitute([literal], state)[0]

    def agree(self, a: Copy, b: Copy, variables: Iterable[Lit] | None = None) -> Lit:
        c = self.circuit
        return c.and_(*(c.iff(a[x], b[x]) for x in (a if variables is None else variables)))

    def views_of(self, states: Sequence[Copy]) -> list[Lit]:
        """Return, for each process, the literal that its view is the same as in one of `states`."""
        return [self.like_one_of(states, own) for own in self.seen]

    def like_one_of(self, states: Sequence[Copy], variables: Sequence[Lit]) -> Lit:
        """Return the literal that the spec state agrees with one of `states` on `variables`."""
        distinct = {tuple(map(state.__getitem__, variables)): state for state in states}
        return self.circuit.or_(*(self.agree(self.itself, x, variables) for x in distinct.values()))

    def fixed_ids(self, ids: Sequence[int] | None) -> Copy:
        """Return the values that `ids` gives the id variables, which exist only under `ids any`."""
        slots = (self.program.bits[slot] for slot in self.program.layout.ids)
        pairs = zip(slots, ids or (), strict=False)
        return {x: constant_literal(n >> k & 1) for own, n in pairs for k, x in enumerate(own)}

    def any_ids(self, literals: Iterable[Lit]) -> list[Lit]:
        """Return the constraint that the ids are a permutation, if `literals` read them."""
        return self.program.permutation if self.program.reads_ids(literals) else []


class Mapping(Views):
    @cached_property
    def image(self) -> Copy:
        """The spec state that the program state maps to."""
        program, external, image = self.program, self.external, dict[Lit, Lit]()
        slots = {cell: iter(own) for cell, own in external.layout.of_cell.items()}
        for cell, code in program.grounder.image(self.spec.name, program.grounder.now):
            own = external.bits[next(slots[cell])]
            image.update(zip(own, program.blaster.code(code, len(own)), strict=True))
        self._require_no_ports(image)
        return image

    def _require_no_ports(self, image: Copy) -> None:
        """Refuse a mapping that reads ports, since a merge would mix several port labellings."""
        cells = (get_port_cell(self.instance, p) for p in self.instance.processes)
        slots = [slot for cell in cells if cell for slot in self.program.layout.of_cell[cell]]
        if slots and self.spec.externals:
            read = set(self.circuit.support(list(image.values())))
            if any(read.intersection(self.program.bits[slot]) for slot in slots):
                raise InconclusiveError(
                    "under `ports any`, merges are not decided if the mapping reads ports"
                )

    def maps(self, state: Copy, variables: Iterable[Lit] | None = None) -> Lit:
        """Return the literal that `state` is valid and maps to the spec state on `variables`."""
        same = self.agree(self.itself, self.image, variables)
        return self.at(self.circuit.and_(*self.program.domain, same), state)

    @cached_property
    def givers(self) -> list[Copy]:
        """For each process, a program state to give it its view."""
        return [self.fresh(f"for{p}", self.program.variables) for p in self.instance.processes]

    def merge(self) -> list[Lit]:
        """Return the conjunction that makes the spec state a merge of the images of `givers`."""
        given = [self.maps(*pair) for pair in zip(self.givers, self.seen, strict=True)]
        return [*self.external.domain, *given, *self.any_ids(self.image.values())]
