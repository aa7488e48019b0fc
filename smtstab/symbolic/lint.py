"""Warnings about code that runs, but is unlikely to mean what its author did."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from smtstab.language import core
from smtstab.language.errors import Implied, Position, format_value
from smtstab.language.module import Module
from smtstab.language.printer import show
from smtstab.language.symmetry import find_numbering_in_code
from smtstab.symbolic.grounder import Grounder


def find_warnings(grounders: Sequence[Grounder], written: Iterable[core.Expr]) -> Iterator[str]:
    """Yield the warnings about all that `grounders` have grounded; the first is the program's.

    `written` are the expressions of a claim.
    """
    module = grounders[0].instance.module
    yield from _find_type_warnings(module, written)
    yield from find_port_warnings(module)
    yield from (warning for _, warning in _find_constant_comparisons(grounders))


def find_local_warnings(
    grounders: Sequence[Grounder], written: Iterable[core.Expr], fixed_params: Collection[str]
) -> Iterator[str]:
    """Yield those of `find_warnings` that may be false on another network.

    `fixed_params` have the same value on every network.
    """
    module = grounders[0].instance.module
    yield from _find_type_warnings(module, written)
    for comparison, warning in _find_constant_comparisons(grounders):
        if not _has_fixed_range(module, comparison, fixed_params):
            yield warning


def find_port_warnings(module: Module) -> Iterator[str]:
    if module.program.any_ports and (caveat := find_numbering_in_code(module)):
        yield f"{caveat[1]}: {caveat[0]}, which tells a process more than `ports any` should"


def format_idle_warning(action: core.Action) -> str:
    """Return the warning that no state enables `action`. Its copies in other blocks share it."""
    file = f" of {action.at.source.name}" if action.at.source.used_at else ""
    return f"the action `{action.name}` on line {action.at.line}{file} is never enabled"


def _find_type_warnings(module: Module, written: Iterable[core.Expr]) -> Iterator[str]:
    """An instance that reaches ill-typed code is refused, so the rest of such code never runs."""
    for fault in {str(x): x for x in module.list_type_errors(*written)}.values():
        yield f"{fault.position}: {fault.message}; this instance never runs that code"


def _find_constant_comparisons(grounders: Sequence[Grounder]) -> Iterator[tuple[core.Compare, str]]:
    # Linking copies a comparison into several blocks, and the copies count as one.
    outcomes: dict[tuple[Position, str], set[bool | None]] = {}
    for grounder in grounders:
        for node, values in grounder.outcomes.items():
            outcomes.setdefault((node.at, node.operator), set()).update(values)
    comparisons = {node for grounder in grounders for node in grounder.of_state}
    # A lemma may state what is always true, since a proof for a family needs the fact.
    lemmas = grounders[0].instance.module.lemmas
    exempt = {x.at for lemma in lemmas for x in core.walk(lemma) if isinstance(x, core.Compare)}
    for node in sorted((x for x in comparisons if x.at not in exempt), key=lambda node: node.at):
        values = outcomes.pop((node.at, node.operator), set())
        if values in ({True}, {False}) and node.at.source.text and type(node.at) is not Implied:
            (value,) = values
            yield (
                node,
                f"{node.at}: by the types alone, `{show(node)}` is always {format_value(value)}",
            )


def _has_fixed_range(module: Module, node: core.Node, fixed_params: Collection[str]) -> bool:
    """Return True only if the values that `node` can take do not depend on the network."""
    match node:
        case core.ParamRef():
            return node.name in fixed_params
        case core.Member():
            members = [x for block in module.program.blocks if (x := block.member(node.name))]
            types = [member.type for member in members if isinstance(member, core.Variable)]
            is_one_variable = len(types) == len(members) == 1
            return is_one_variable and _has_fixed_range(module, types[0], fixed_params)
        case core.Type(kind="neighbor"):
            return False
        case (
            core.Type()
            | core.Range()
            | core.Constant()
            | core.Compare()
            | core.Arithmetic()
            | core.Negate()
        ):
            return all(_has_fixed_range(module, x, fixed_params) for x in core.children(node))
    return False
