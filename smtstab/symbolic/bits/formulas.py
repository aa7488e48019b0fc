"""Literals of a circuit as plain data, for certificates."""

from collections.abc import Iterable, Sequence
from typing import Any, cast

from smtstab.exceptions import InvalidEvidenceError
from smtstab.results.certificates import Formulas
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit, is_negated, neg, positive


def dump[F: Formulas](circuit: Circuit, literals: Sequence[Lit], kind: type[F]) -> F:
    """Return `literals` as an instance of `kind`, with the gates that they depend on."""
    cone = circuit.cone(literals, {FALSE})
    variables = [x for x in cone if x in circuit.names]
    gates = [x for x in cone if x not in circuit.names]
    numbers = {x: 2 * k for k, x in enumerate([FALSE, *variables, *gates])}

    def renumber_literals(inputs: Iterable[Lit]) -> list[int]:
        return [numbers[positive(x)] + is_negated(x) for x in inputs]

    return kind(
        variables=[circuit.names[x] for x in variables],
        gates=[
            (cast(Any, op), renumber_literals(inputs)) for op, inputs in map(circuit.gate, gates)
        ],
        roots=renumber_literals(literals),
    )


def load(circuit: Circuit, formulas: Formulas, variables: Iterable[Lit]) -> list[Lit]:
    """Return the roots of `formulas`, at least one, which may mention only `variables`."""
    variables_by_name = {circuit.names[x]: x for x in variables}
    nodes = [FALSE]

    def lookup_literals(inputs: Sequence[int], count: int | None = None) -> list[Lit]:
        if not all(0 <= x < 2 * len(nodes) for x in inputs) or count not in (None, len(inputs)):
            raise InvalidEvidenceError("the certificate is malformed: a gate has the wrong inputs")
        return [neg(nodes[x // 2]) if x % 2 else nodes[x // 2] for x in inputs]

    for name in formulas.variables:
        if name not in variables_by_name:
            raise InvalidEvidenceError(
                f"the certificate speaks of `{name}`, which is not part of the state"
            )
        nodes.append(variables_by_name[name])
    for op, inputs in formulas.gates:
        nodes.append(circuit.build(op, lookup_literals(inputs, {"xor": 2, "ite": 3}.get(op))))
    if not formulas.roots:
        raise InvalidEvidenceError("the certificate is empty")
    return lookup_literals(formulas.roots)


def dump_functions(circuit: Circuit, literals: Sequence[Lit]) -> Formulas | None:
    """Return the Skolem functions `literals` in saved form, or None if there are none."""
    return dump(circuit, literals, Formulas) if literals else None


def load_functions(circuit: Circuit, saved: Formulas | None, count: int) -> list[Lit]:
    """Return the `count` Skolem functions in `saved`.

    They may read any variable, since the query that uses them must hold for all its values.
    """
    literals = [] if saved is None else load(circuit, saved, circuit.names)
    if len(literals) != count:
        raise InvalidEvidenceError(
            f"the certificate has {len(literals)} functions in place of {count}"
        )
    return literals
