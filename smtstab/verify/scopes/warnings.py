"""The warnings of one instance, for a family of instances.

The first members propose warnings, and one is given only if it is proved of every member.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from smtstab.exceptions import InconclusiveError, UnsupportedFragmentError
from smtstab.firstorder.discharge import FirstOrderDischarger, FirstOrderQuery
from smtstab.firstorder.samples import prefix_errors_with_network
from smtstab.firstorder.specialization import iterate_sizes, list_serving_scopes
from smtstab.firstorder.system import GraphSystem
from smtstab.language import core
from smtstab.language.constructors import conjunction
from smtstab.language.errors import ModelError
from smtstab.model.setup import Setup
from smtstab.regular.argument import Argument, create_family, find_allowed_sizes
from smtstab.scopes import EVERY_N, GraphScope
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget
from smtstab.symbolic import lint
from smtstab.verify.scopes.problem import ScopeProblem
from smtstab.verify.scopes.small_graphs import SmallGraphSearch

_MAX_MEMBERS = 6
"""They include every size below the usual margins of the automata."""

type _Subject = core.Expr | core.Action
"""A warning says that no state satisfies this predicate, or enables this action."""


def find_family_warnings(problem: ScopeProblem) -> tuple[list[str], bool]:
    """Return the warnings that are true of the scope, and whether one is about vacuity."""
    module, plan = problem.setup.module, problem.plan
    subjects: dict[str, _Subject] = {
        lint.format_idle_warning(action): action
        for block in module.program.blocks
        for action in block.actions
    }
    subjects |= {probe.warning: _drop_faults(probe.question.predicate) for probe in plan.probes}
    warnings = list(lint.find_port_warnings(module))
    with suppress(InconclusiveError, ModelError), Budget(tuning.WARNING_SECONDS):
        candidates, sizes = _find_common_warnings(problem)
        warnings += [text for text in candidates if text not in subjects]
        for text in candidates:
            if text in subjects and _prove_absence(problem, subjects[text], sizes):
                warnings.append(text)
    return warnings, any(probe.warning in warnings for probe in plan.probes)


def _find_common_warnings(problem: ScopeProblem) -> tuple[list[str], set[int]]:
    """Return the warnings that all of the first members get, and the sizes of those members.

    Of the warnings that have no `_Subject`, only those that the network cannot affect are kept.
    """
    fixed_params = problem.scope.get_fixed_params(problem.setup)
    common: list[str] | None = None
    sizes = set()
    for member in islice(_iterate_members(problem), _MAX_MEMBERS):
        with prefix_errors_with_network(member.topology):
            verifier = problem.create_instance_verifier(member)
            verifier.collect_warnings(problem.plan)
        local = set(
            lint.find_local_warnings(verifier.list_grounders(), problem.plan.written, fixed_params)
        )
        common = [
            x for x in common or verifier.warnings if x in verifier.warnings and x not in local
        ]
        sizes.add(member.size)
        if not common:
            break
    return common or [], sizes


def _iterate_members(problem: ScopeProblem) -> Iterator[Setup]:
    if isinstance(problem.scope, GraphScope):
        yield from problem.get_state(SmallGraphSearch).first_members
    elif "N" in problem.setup.params and problem.setup.is_resizable:
        yield from iterate_sizes(problem.setup, problem.condition)


def _drop_faults(predicate: core.Expr) -> core.Expr:
    """Return a predicate that `predicate` implies, without the start after faults."""
    parts = predicate.operands if isinstance(predicate, core.Logic) else ()
    if not any(isinstance(part, core.Faulty) for part in parts):
        return predicate.legitimate if isinstance(predicate, core.Faulty) else predicate
    return conjunction(*(part for part in parts if not isinstance(part, core.Faulty)))


def _prove_absence(problem: ScopeProblem, subject: _Subject, tried_sizes: set[int]) -> bool:
    """Return whether no instance of the scope, beyond `tried_sizes`, has a state for `subject`."""
    if problem.scope == EVERY_N:
        with suppress(UnsupportedFragmentError):
            family = create_family(problem.setup)
            allowed = find_allowed_sizes(family, problem.claim.condition if problem.claim else None)
            possible = Argument(family, allowed, problem.plan).find_possible_sizes(subject)
            return possible.is_finite and set(possible) <= tried_sizes
    with suppress(UnsupportedFragmentError):
        for graphs in list_serving_scopes(problem.scope, problem.setup)[:1]:
            schedule = problem.plan.schedule._replace(environment=True)
            system = GraphSystem(problem.setup, graphs.shape, schedule, problem.condition)
            if isinstance(subject, core.Action):
                exists = system.enables_somewhere(subject)
            else:
                exists = system.translator.translate_formula(subject, system.create_scope())
            return FirstOrderDischarger(system).refutes(FirstOrderQuery([exists]), is_guess=True)
    return False
