"""A weighted transition system as a circuit, for the engines that work on bits."""

from collections.abc import Set
from functools import cached_property

from smtstab.symbolic.bits.circuit import TRUE, Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.transitions import BitTransition, blast
from smtstab.symbolic.weighted import PathSpecification, WeightedSystem


class System:
    """The `WeightedSystem` in `words`, blasted.

    Transitions keep `valid`, a conjunction. `variables` are the state's: the program's, the ids if
    anything reads them, and the `monitors`. `init` holds if it does for some value of `hidden`,
    which spell the state before the faults. `within` narrows the region.
    """

    def __init__(
        self, encoding: Encoding, specification: PathSpecification, within: Lit = TRUE
    ) -> None:
        self.encoding = encoding
        self.specification = specification
        self.circuit = encoding.circuit
        self.rules = [
            x for x in encoding.rules if x.action.kind.is_admitted(specification.environment)
        ]
        live, literal = {rule.action for rule in self.rules}, encoding.blaster.literal
        actions = [ground for ground in encoding.actions if ground.action in live]
        self.words = words = WeightedSystem(encoding.words, specification, actions)
        self.region = self.circuit.and_(literal(words.region), within)
        self.whole = whole = blast(encoding, words.whole)
        self.monitors = {literal(variable): first for variable, first in words.monitors.items()}
        self.init = self.circuit.and_(literal(words.init), within)
        self.variables = [*encoding.variables, *self.monitors]
        self.valid = list(encoding.domain)
        if encoding.reads_ids(
            [self.init, self.region, *whole.allowed, *whole.updates.values(), *whole.weight]
        ):
            self.variables += encoding.id_variables
            self.valid += encoding.permutation
        self.hidden = sorted(set(self.circuit.support([self.init])) - set(self.variables))

    @cached_property
    def branches(self) -> list[BitTransition]:
        return [blast(self.encoding, branch) for branch in self.words.branches]

    def successor(self, t: BitTransition, true: Set[Lit]) -> tuple[frozenset[Lit], int]:
        """The next state and the weight, from the state's and the choices' true variables."""
        functions = [t.updates.get(x, x) for x in self.variables]
        values = self.circuit.evaluate([*functions, *t.weight], true)
        following = frozenset(x for x, value in zip(self.variables, values, strict=False) if value)
        return following, sum(values[len(functions) :])
