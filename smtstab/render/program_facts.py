"""Queries on a model's program. No other module of `render` reads the syntax tree."""

from smtstab.language import core, sorts, syntax
from smtstab.language.parser import parse_claim
from smtstab.model.instance import Instance
from smtstab.results.data import Move
from smtstab.results.pending import resolve_goal

_LEGITIMACY_CLAIM_KINDS = (
    "stabilizes",
    "converges",
    "weakly_stabilizes",
    "recovers",
    "decreases",
    "contains",
)


def list_declarations(instance: Instance) -> dict[str, list[str]]:
    """Return the names of the model's specs and of its claims."""
    claims = [claim.name for claim in instance.program.claims]
    return {"specs": list(instance.module.specs), "claims": claims}


def get_claim_spec(instance: Instance, claim: str) -> str | None:
    """Return the name of the spec that is an argument of the text `claim`, if any."""
    names = (each.name for each in parse_claim(claim).arguments if isinstance(each, syntax.Name))
    return next((name for name in names if name in instance.universes), None)


def get_goal(
    instance: Instance, claim: str | None, until: str | None
) -> tuple[str, core.Expr] | None:
    """Return the name and the predicate of the goal of `claim`, or else of `until`."""
    module, parsed = instance.module, parse_claim(claim) if claim else None
    if parsed is None:
        name, predicate = until or "legitimate", resolve_goal(module, until)
    elif parsed.kind == "closed" and parsed.arguments:
        name, predicate = "in the predicate", module.resolve(parsed.arguments[0])
    elif parsed.kind in _LEGITIMACY_CLAIM_KINDS:
        options = {
            o.name: module.resolve(o.value) for o in parsed.options if o.name == "legitimate"
        }
        name, predicate = "legitimate", options.get("legitimate") or resolve_goal(module, None)
    else:
        return None
    return name, predicate


def get_action(instance: Instance, move: Move) -> core.Action | None:
    """Return the declaration of the action that `move` ran."""
    actions = instance.blocks[move.process].actions if instance.blocks else ()
    return next((action for action in actions if action.name == move.action), None)


def has_process_links(universe: Instance, name: str, process: int) -> bool:
    """Return whether the variable `name` of `process` has one value for each of some processes."""
    member = universe.member(name, process)
    link = member.link if isinstance(member, core.Variable) else None
    return link is not None and sorts.get_member_sort(link.over.sort).kind == "process"
