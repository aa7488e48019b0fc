"""Which claims can be decided on a sketch: those whose verdict is the same for every filling."""

from collections.abc import Iterable
from contextlib import suppress

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.holes import find_holes, require_no_holes
from smtstab.language.module import Module


def require_independent_of_holes(module: Module, plan: Plan) -> None:
    """Raise `ModelError` if `module` has a hole on which the verdict of `plan` may depend."""
    if not (holes := find_holes(module.program)):
        return
    if (roots := _list_spec_roots(module, plan)) is None:
        require_no_holes(module.program)
    elif hole := _find_hole(module, roots, follows_members=plan.needs_program):
        cause = f"the spec, or its mapping, depends on the hole `{holes[hole.at].name}`"
        raise ModelError(f"{cause}; `smtstab synthesize` fills it", hole.at)


def is_independent_of_holes(module: Module, plan: Plan) -> bool:
    with suppress(ModelError):
        require_independent_of_holes(module, plan)
        return True
    return False


def _list_spec_roots(module: Module, plan: Plan) -> list[core.Node] | None:
    """Return all that `plan` evaluates if it asks only about a spec or its mapping, else None."""
    roots: list[core.Node] = [use.expression for use in plan.uses]
    for obligation in plan.obligations:
        match obligation.question:
            case q.ForcedMerge() | q.StrayMerge() as merge:
                roots += [module.specs[merge.spec], merge.radius]
            case q.AnyState(spec=str(name)):
                roots.append(module.specs[name])
            case _:
                return None
    return roots if plan.obligations or not plan.needs_program else None


def _find_hole(
    module: Module, roots: Iterable[core.Node], follows_members: bool
) -> core.Hole | None:
    """Return a hole that `roots` read, directly or through defs and guards.

    Without `follows_members`, a member of a process is an external variable of the spec.
    """
    blocks = module.program.blocks if follows_members else ()
    pending, visited = list(roots), set[core.Node]()
    while pending:
        node = pending.pop()
        if node in visited:
            continue
        visited.add(node)
        pending += core.children(node)
        match node:
            case core.Hole():
                return node
            case core.Call():
                pending.append(module.definitions[node.name])
            case core.Member() | core.External():
                pending += filter(None, (block.member(node.name) for block in blocks))
            case core.ProcessBuiltin() if node.name in core.OF_GUARDS:
                pending += [*block.actions for block in blocks]
    return None
