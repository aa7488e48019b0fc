"""The loops of a lemma: each of their values makes it an ordinary claim."""

from dataclasses import replace

from smtstab.language import core
from smtstab.language.parser import parse_expression
from smtstab.model.scopes import Moment, Scope

DEFAULT_WINDOW = 12


def list_resolvers(space, claim, window):
    """Return a function for each value of the loops of `claim`, which resolves an argument.

    A loop over `nat` or `int` takes the values up to the magnitude `window`. So a `fails` is exact,
    and a `holds` only if the lemma says nothing new beyond them.
    """
    module = space.instance.module
    if not isinstance(claim, core.LemmaClaim) or not claim.loops:
        return [module.resolve]
    loops = tuple(_restrict_to_window(loop, window) for loop in claim.loops)
    comprehensions = {}

    def resolve_within_loops(parsed):
        if parsed not in comprehensions:
            whole = core.Comprehension(claim.at, "list", parsed, loops)
            comprehensions[parsed] = module.resolve(whole)
        return comprehensions[parsed]

    def create_resolver(scope):
        bindings = tuple(scope.bound.items())
        return lambda parsed: core.Given(claim.at, bindings, resolve_within_loops(parsed).body)

    resolved_loops = resolve_within_loops(core.Constant(claim.at, True)).loops
    scopes = space.interpreter.evaluator.scopes(resolved_loops, Scope(Moment()))
    return list(map(create_resolver, scopes))


def _restrict_to_window(loop, window):
    text = {"nat": f"0..{window}", "int": f"-{window}..{window}"}.get(
        getattr(loop.over, "name", None)
    )
    if text is None:
        return loop
    return replace(loop, over=parse_expression(f"[k for k in {text}]", "<window>").loops[0].over)
