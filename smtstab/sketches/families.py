"""The instances that a filling for every N, or for every graph, must be correct on."""

from collections.abc import Sequence

from msgspec.structs import replace

from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.model.setup import Setup
from smtstab.results.data import Report
from smtstab.scopes import EVERY_N, EVERY_TREE, AnyScope, is_same_instance


def is_family_member(setup: Setup, base: Setup, scope: AnyScope) -> bool:
    """Return whether `scope` is a family, and a proof for it on `base` covers `setup`."""
    return scope.is_family and scope.contains(base, setup)


def is_report_about_scope(report: Report, base: Setup, scope: AnyScope) -> bool:
    """Return whether `report` is about `scope` of `base`, and about no other instances."""
    is_same_family = _get_family_key(report.model, scope) == _get_family_key(base, scope)
    return is_same_instance(report.model, base) and report.scope == scope and is_same_family


def require_one_family(instances: Sequence[Setup], scope: AnyScope) -> None:
    """Raise `ModelError` unless a proof for `scope` of the first instance covers all of them."""
    for setup in instances:
        if _get_family_key(setup, scope) != _get_family_key(instances[0], scope):
            advice = "give one kind of topology, and one value to each param but the size"
            raise ModelError(f"a proof is for one family, and these are several; {advice}")
        if scope == EVERY_TREE and len(setup.edges) >= setup.size:
            raise ModelError(f"every tree is asked for, but {setup.network} is no tree")


def _get_family_key(setup: Setup, scope: AnyScope) -> object:
    """Return what `setup` has in common with all other members of `scope`, besides the text."""
    if not scope.is_family:
        return None
    topology_kind = setup.family if scope == EVERY_N else None
    return topology_kind, scope.get_fixed_params(setup), "ids" in setup.replaced


def write_param_default(setup: Setup, param: str | None) -> Setup:
    """Return `setup` with its value of `param` as the default in its text, if that is a literal."""
    for node in setup.module.program.params if param else ():
        position = node.value.at
        is_literal = isinstance(node.value, core.Constant)
        if node.name == param and is_literal and not position.source.used_at:
            lines = position.source.text.split("\n")
            line, start = lines[position.line - 1], position.column - 1
            rest = line[start:].lstrip("0123456789")
            lines[position.line - 1] = f"{line[:start]}{setup.params[param]}{rest}"
            return replace(setup, text="\n".join(lines))
    return setup
