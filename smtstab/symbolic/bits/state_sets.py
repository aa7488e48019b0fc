"""A set of states that was computed as a circuit, in the form in which questions take it."""

from collections.abc import Callable, Sequence

from smtstab.language import core
from smtstab.language.constructors import NOWHERE
from smtstab.model.instance import State
from smtstab.symbolic.bits.circuit import FALSE, Lit, is_negated, neg, positive
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.terms import Term, Terms


class _Circuit:
    """A `core.StateSet`: the states, with their ids, in which a literal holds."""

    def __init__(self, encoding: Encoding, literal: Lit) -> None:
        self.encoding, self.literal = encoding, literal

    def contains(self, state: State, ids: Sequence[int] | None) -> bool:
        true = self.encoding.assignment(state, ids)
        return self.encoding.circuit.evaluate([self.literal], true)[0]

    def term(self, t: Terms, code: Callable[[int], Term]) -> Term:
        circuit, known = self.encoding.circuit, {FALSE: t.false}
        for slot, bits in enumerate(self.encoding.bits):
            for k, x in enumerate(bits):
                shifted = t.div(code(slot), t.const(1 << k)) if k else code(slot)
                known[x] = t.eq(t.mod(shifted, t.const(2)), t.const(1))

        def of(x: Lit) -> Term:
            return t.not_(known[positive(x)]) if is_negated(x) else known[x]

        for x in circuit.cone([self.literal], known):
            op, inputs = circuit.gate(x)
            given = list(map(of, inputs))
            if op == "and":
                known[x] = t.and_(*given)
            else:
                test, *arms = given
                known[x] = t.ite(test, *(arms if op == "ite" else (t.not_(arms[0]), arms[0])))
        return of(self.literal)


def predicate_of(encoding: Encoding, literal: Lit) -> core.Expr:
    """The literal, which reads only the state and the ids, as an expression."""
    return core.InSet(NOWHERE, _Circuit(encoding, literal))


def only(encoding: Encoding, state: State, ids: Sequence[int] | None) -> core.Expr:
    """True of this state alone, at these ids."""
    true, bits = encoding.assignment(state, ids), (*encoding.variables, *encoding.id_variables)
    return predicate_of(
        encoding, encoding.circuit.and_(*(x if x in true else neg(x) for x in bits))
    )
