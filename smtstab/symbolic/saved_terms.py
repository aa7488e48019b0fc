"""Word-level terms as plain data, for certificates.

Only total operations are saved, so a loaded term has one value in every state, whoever wrote it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from smtstab.exceptions import InvalidEvidenceError
from smtstab.results.certificates import SavedTerms
from smtstab.symbolic.dynamics import FunctionalTransitionSystem
from smtstab.symbolic.terms import Term, Terms, cone

_OPERAND_SORTS = {"not": "b", "lt": "ii", "mul": "ii", "div": "ii", "mod": "ii"}
_VARIADIC_SORTS = {"and": "b", "or": "b", "add": "i", "distinct": "i"}


def dump(system: FunctionalTransitionSystem, roots: Sequence[Term]) -> SavedTerms:
    """Return `roots` in the form that a certificate saves."""
    nodes: list[Any] = []
    numbers: dict[Term, int] = {}

    def add(node: Any) -> int:
        nodes.append(node)
        return len(nodes) - 1

    for term in cone(roots):
        args = [numbers[arg] for arg in term.args]
        match term.op:
            case "const":
                number = add(term.data)
            case "slot" | "variable":
                number = add(system.name(term))
            case "note" | "narrow":
                number = args[0]
            case "lookup":
                number = add(term.data[0])
                for k, value in enumerate(term.data[1:], 1):
                    number = add(("ite", [add(("eq", [args[0], add(k)])), add(value), number]))
            case "switch":
                number = args[0]
                for condition, value in zip(args[1::2], args[2::2], strict=True):
                    number = add(("ite", [condition, value, number]))
            case _:
                number = add((term.op, args))
        numbers[term] = number
    return SavedTerms(nodes, [numbers[root] for root in roots])


def load(
    system: FunctionalTransitionSystem, saved: SavedTerms, variables: Iterable[Term]
) -> list[Term]:
    """Return the roots of `saved`, which may mention only `variables`."""
    t, leaves_by_name = system.terms, {system.name(leaf): leaf for leaf in variables}
    terms: list[Term] = []

    def lookup_terms(numbers: Sequence[int]) -> list[Term]:
        if not all(0 <= k < len(terms) for k in numbers):
            raise InvalidEvidenceError(
                "the certificate is malformed: a term has an operand that is not there"
            )
        return [terms[k] for k in numbers]

    for node in saved.nodes:
        if isinstance(node, int):
            terms.append(t.const(node))
        elif not isinstance(node, str):
            terms.append(_build_term(t, node[0], lookup_terms(node[1])))
        elif node in leaves_by_name:
            terms.append(leaves_by_name[node])
        else:
            raise InvalidEvidenceError(
                f"the certificate speaks of `{node}`, which is not part of the state"
            )
    return lookup_terms(saved.roots)


def make_total(system: FunctionalTransitionSystem, roots: Sequence[Term]) -> list[Term]:
    """Return `roots` as they will be after saving and loading, with total operations only."""
    return load(system, dump(system, roots), system.state)


def _build_term(t: Terms, op: str, args: list[Term]) -> Term:
    sorts = "".join("b" if arg.is_bool else "i" for arg in args)
    allowed = {"eq": ("bb", "ii"), "ite": ("bbb", "bii")}.get(op) or (
        _OPERAND_SORTS.get(op) or _VARIADIC_SORTS[op] * len(args),
    )
    if sorts not in allowed:
        raise InvalidEvidenceError(f"the certificate is malformed: `{op}` has the wrong operands")
    if op in ("div", "mod"):
        args[1] = t.ite(t.lt(args[1], t.const(1)), t.const(1), args[1])
    constructors: dict[str, Callable[..., Term]] = {
        "not": t.not_, "and": t.and_, "or": t.or_, "eq": t.eq, "lt": t.lt, "ite": t.ite,
        "distinct": t.distinct, "add": t.add, "mul": t.mul, "div": t.div, "mod": t.mod,
    }  # fmt: skip
    return constructors[op](*args)
