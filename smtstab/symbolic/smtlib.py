"""Terms as SMT-LIB 2 text, over the theory of integers."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from smtstab.symbolic.terms import Bound, Term, cone, has_unknown_factor

_OPERATORS = {"eq": "=", "lt": "<", "add": "+", "mul": "*"}


class Script(NamedTuple):
    """Assertions without a `check-sat`, and the slot or variable behind each declared name."""

    text: str
    leaves: dict[str, Term]


def script(conjuncts: Sequence[Term]) -> Script:
    """One that can be satisfied exactly when the conjunction can."""
    names: dict[Term, str] = {}
    # Both solvers go beyond the standard's QF_LIA, and cvc5 is complete only if told to use it.
    is_linear = not any(map(has_unknown_factor, cone(conjuncts)))
    leaves, lines = {}, [f"(set-logic {'QF_LIA' if is_linear else 'QF_NIA'})"]
    for term in cone(conjuncts):
        name = names[term] = f"t{len(names)}"
        if term.op in ("slot", "variable"):
            leaves[name] = term
            lines.append(f"(declare-const {name} {format_sort(term)})")
            if not term.is_bool:
                lines.append(f"(assert {format_bounds(name, term.low, term.high)})")
        else:
            value = format_term(term, [names[arg] for arg in term.args])
            lines.append(f"(define-fun {name} () {format_sort(term)} {value})")
    return Script("\n".join([*lines, *(f"(assert {names[x]})" for x in conjuncts), ""]), leaves)


def format_term(term: Term, args: Sequence[str]) -> str:
    """Any term but a slot or a variable, given the text of its arguments."""
    match term.op:
        case "const":
            return _format_constant(term.data)
        case "note" | "narrow":
            return args[0]
        case "lookup":
            default, *rest = map(_format_constant, term.data)
            cases = [(f"(= {args[0]} {k})", x) for k, x in enumerate(rest, 1) if x != default]
        case "switch":
            default, cases = args[0], list(zip(args[1::2], args[2::2], strict=True))
        case _:
            return f"({_OPERATORS.get(term.op, term.op)} {' '.join(args)})"
    return "".join(f"(ite {test} {value} " for test, value in cases) + default + ")" * len(cases)


def format_sort(term: Term) -> str:
    return "Bool" if term.is_bool else "Int"


def format_bounds(name: str, low: Bound, high: Bound) -> str:
    chain = [_format_constant(low), name] if low != -math.inf else [name]
    chain += [_format_constant(high)] if high != math.inf else []
    return f"(<= {' '.join(chain)})" if len(chain) > 1 else "true"


def select_logic(roots: Iterable[Term]) -> str:
    return "QF_NIA" if any(map(_is_nonlinear, cone(roots))) else "QF_LIA"


def _is_nonlinear(term: Term) -> bool:
    """By the standard, a linear product is one of a number and a declared constant."""
    if term.op == "mul":
        return {arg.op for arg in term.args} != {"const", "variable"}
    return term.op in ("div", "mod")


def _format_constant(value: bool | int) -> str:
    return str(value).lower() if value >= 0 else f"(- {-value})"
