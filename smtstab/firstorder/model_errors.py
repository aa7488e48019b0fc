"""Ruling out the model errors of a plan on every network of a shape."""

from collections.abc import Iterator

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder.discharge import FirstOrderDischarger, FirstOrderQuery
from smtstab.firstorder.system import GraphSystem
from smtstab.firstorder.terms import GraphTerm
from smtstab.firstorder.values import ErrorCondition, ReadingScope
from smtstab.language import core


def find_possible_error(discharger: FirstOrderDischarger, plan: Plan) -> str | None:
    """Return the description of a model error that is not ruled out, or None if all are."""
    # Without a named process, the solver does not see that `min` over all of them has a value.
    graph = discharger.system.graph
    someone = graph.is_process(graph.first)
    for error, transition in _list_errors(discharger.system, plan):
        if not discharger.refutes(FirstOrderQuery([error.condition, someone, transition])):
            return f"line {error.at.line}: {error.what}"
    return None


def _list_errors(system: GraphSystem, plan: Plan) -> Iterator[tuple[ErrorCondition, GraphTerm]]:
    """The actions come first, since the axioms of a transition need them to be sound."""
    translator = system.translator
    if plan.needs_program and not translator.blocks:
        raise UnsupportedFragmentError("the model has no `process`")
    if faults := system.module.list_type_errors(*plan.written):
        raise UnsupportedFragmentError(faults[0].message, faults[0].position)
    yield from ((error, t.TRUE) for error in system.list_error_conditions())
    for use in plan.uses:
        if use.spec and (spec := system.module.specs[use.spec]).externals:
            raise UnsupportedFragmentError("the states of a spec alone are not covered", spec.at)
        errors: list[ErrorCondition] = []
        evaluate = (
            translator.translate_formula if use.sort == "boolean" else translator.translate_integer
        )
        evaluate(use.expression, system.create_scope()._replace(hazards=errors))
        transition = system.get_transition(use.schedule) if use.schedule else t.TRUE
        yield from ((error, transition) for error in errors)
    yield from ((error, t.TRUE) for error in _list_constant_errors(system, plan))


def _list_constant_errors(system: GraphSystem, plan: Plan) -> list[ErrorCondition]:
    """Return the error conditions of the plan's `naturals`, `among` and limits."""
    errors: list[ErrorCondition] = []
    translator, top = system.translator, ReadingScope(hazards=errors)
    for name, number in plan.naturals.items():
        is_negative = t.less(translator.translate_constant(number, top), t.ZERO)
        top.fail(is_negative, f"{name} may be negative", number.at)
    if plan.among:
        translator.translate_collection(plan.among, top)
        system.add_process_set_errors(plan.among, top, "`among`")
    for obligation in plan.obligations:
        for scope in _enter_loops(system, obligation.loops, top):
            if limit := q.get_limit(obligation.question):
                translator.translate_constant(limit, scope)
    return errors


def _enter_loops(
    system: GraphSystem, loops: tuple[core.Loop, ...], scope: ReadingScope
) -> list[ReadingScope]:
    """Return the scopes within `loops`: one for a set, and one for each item of a list."""
    scopes = [scope]
    for loop in loops:
        scopes = [
            inner for outer in scopes for _, inner in system.translator.iterate_cases(loop, outer)
        ]
    return scopes
