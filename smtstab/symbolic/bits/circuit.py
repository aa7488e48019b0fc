"""A Boolean circuit: an and-inverter graph with xor and if-then-else gates.

Every formula about an instance is a *literal* of one circuit: a gate's output, or its negation.
Equal gates are shared (structural hashing), and constants are folded as gates are made.

As in AIGER, a literal is twice its gate's number, plus 1 if it is negated. Only this module does
that arithmetic; others use `neg`, `positive` and the like.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, NewType

Lit = NewType("Lit", int)
FALSE, TRUE = Lit(0), Lit(1)


def neg(literal: Lit) -> Lit:
    return Lit(literal ^ 1)


def positive(literal: Lit) -> Lit:
    """The literal of the same gate that is not negated."""
    return Lit(literal & ~1)


def is_negated(literal: Lit) -> bool:
    return literal & 1 == 1


def signed_like(literal: Lit, other: Lit) -> Lit:
    """The literal, negated if the other is."""
    return Lit(literal ^ (other & 1))


def gate_number(literal: Lit) -> int:
    """Its gate's place in `Circuit.gates`."""
    return literal >> 1


def constant_literal(value: object) -> Lit:
    return TRUE if value else FALSE


class Gate(NamedTuple):
    """An operator on literals of earlier gates. A variable is a gate without inputs."""

    op: Literal["false", "var", "and", "xor", "ite"]
    inputs: tuple[Lit, ...]


class BitName(NamedTuple):
    """The name of one bit of a number. Bit 0 is the lowest."""

    word: str
    bit: int

    def __str__(self) -> str:
        return f"{self.word}#{self.bit}"


class Circuit:
    """A list of gates that only grows, in which each comes after its inputs.

    Each variable has a name in `names`, by which certificates refer to it, and a process in
    `processes`, by which engines order it. Those that are bits of a number are in `bit_names` too.
    """

    def __init__(self) -> None:
        self.gates = [Gate("false", ())]
        self.names: dict[Lit, str] = {}
        self.bit_names: dict[Lit, BitName] = {}
        self.processes: dict[Lit, int] = {}
        self.variables: dict[str, Lit] = {}
        self._shared: dict[Gate, Lit] = {}

    def gate(self, literal: Lit) -> Gate:
        return self.gates[literal >> 1]

    def variable(self, name: str | BitName, process: int) -> Lit:
        """The variable of that name, which is created at first use."""
        if (text := str(name)) not in self.variables:
            literal = self.variables[text] = Lit(2 * len(self.gates))
            self.gates.append(Gate("var", ()))
            self.names[literal], self.processes[literal] = text, process
            if isinstance(name, BitName):
                self.bit_names[literal] = name
        return self.variables[text]

    def and_(self, *literals: Lit) -> Lit:
        inputs = set(literals)
        inputs.discard(TRUE)
        if FALSE in inputs:
            return FALSE
        if len(inputs) < 2:
            return inputs.pop() if inputs else TRUE
        for x in inputs:
            if x ^ 1 in inputs:
                return FALSE
        return self._share(Gate("and", tuple(sorted(inputs))))

    def or_(self, *literals: Lit) -> Lit:
        return Lit(self.and_(*[Lit(x ^ 1) for x in literals]) ^ 1)

    def implies(self, a: Lit, b: Lit) -> Lit:
        return neg(self.and_(a, neg(b)))

    def xor(self, a: Lit, b: Lit) -> Lit:
        sign, a, b = (a ^ b) & 1, Lit(a & ~1), Lit(b & ~1)
        if b < a:
            a, b = b, a
        if a in (FALSE, b):
            return Lit((b if a == FALSE else FALSE) ^ sign)
        return Lit(self._share(Gate("xor", (a, b))) ^ sign)

    def iff(self, a: Lit, b: Lit) -> Lit:
        return neg(self.xor(a, b))

    def ite(self, test: Lit, a: Lit, b: Lit) -> Lit:
        if test & 1:
            test, a, b = neg(test), b, a
        if test == FALSE or a == b:
            return b
        if a in (TRUE, test):
            return self.or_(test, b)
        if a in (FALSE, test ^ 1):
            return self.and_(neg(test), b)
        if b in (TRUE, test ^ 1):
            return self.or_(neg(test), a)
        if b in (FALSE, test):
            return self.and_(test, a)
        if a == b ^ 1:
            return self.xor(test, b)
        sign = a & 1
        return Lit(self._share(Gate("ite", (test, Lit(a ^ sign), Lit(b ^ sign)))) ^ sign)

    def at_least(self, literals: Iterable[Lit], max_count: int) -> list[Lit]:
        """For each k in `0..most`, whether k or more of the literals hold."""
        counts = [TRUE] + [FALSE] * max_count
        for seen, x in enumerate(literals, 1):
            for k in range(min(seen, max_count), 0, -1):
                counts[k] = self.or_(counts[k], self.and_(counts[k - 1], x))
        return counts

    def at_most_one(self, literals: Iterable[Lit]) -> list[Lit]:
        """A conjunction that holds if no two of the literals do."""
        seen, parts = FALSE, []
        for x in literals:
            parts.append(self.implies(seen, neg(x)))
            seen = self.or_(seen, x)
        return [part for part in parts if part != TRUE]

    def cone(self, literals: Iterable[Lit], known: Container[Lit] = ()) -> list[Lit]:
        """The positive literals that these depend on, inputs first, down to the `known` ones."""
        gates, stack = self.gates, [*literals]
        visited: set[Lit] = set()
        while stack:
            if (top := Lit(stack.pop() & ~1)) not in visited and top not in known:
                visited.add(top)
                stack += gates[top >> 1].inputs
        return sorted(visited)

    def support(self, literals: Iterable[Lit]) -> list[Lit]:
        """The variables that these depend on."""
        return [x for x in self.cone(literals) if x in self.names]

    def evaluate(self, literals: Sequence[Lit], true: Container[Lit]) -> list[bool]:
        """The values of the literals when exactly the variables in `true` hold."""
        values: dict[int, bool] = {}
        for x in self.cone(literals):
            op, inputs = self.gates[x >> 1]
            given = [values[y] for y in inputs]
            if op == "and":
                value = all(given)
            elif op == "ite":
                value = given[1] if given[0] else given[2]
            else:
                value = given[0] != given[1] if op == "xor" else op == "var" and x in true
            values[x], values[x ^ 1] = value, not value
        return [values[x] for x in literals]

    def substitute(self, literals: Sequence[Lit], images: Mapping[Lit, Lit]) -> list[Lit]:
        """The literals with each variable of `images` replaced."""
        new = dict(images)
        for x in self.cone(literals, images):
            op, inputs = self.gates[x >> 1]
            given = [Lit(new[Lit(y & ~1)] ^ (y & 1)) for y in inputs]
            new[x] = self.build(op, given) if inputs else x
        return [signed_like(new[positive(x)], x) for x in literals]

    def build(self, op: str, inputs: Sequence[Lit]) -> Lit:
        if op == "and":
            return self.and_(*inputs)
        return self.xor(*inputs) if op == "xor" else self.ite(*inputs)

    def _share(self, gate: Gate) -> Lit:
        if (literal := self._shared.get(gate)) is None:
            literal = self._shared[gate] = Lit(2 * len(self.gates))
            self.gates.append(gate)
        return literal
