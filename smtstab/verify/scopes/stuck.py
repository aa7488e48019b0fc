"""Showing why a hint does not work: the smallest instance and the states that break it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from smtstab.claims import questions as q
from smtstab.claims.plan import get_truncation_limit, truncate_loops
from smtstab.engines.lemmas.formulas import list_members
from smtstab.engines.lemmas.prover import UnprovedHintError
from smtstab.exceptions import InconclusiveError
from smtstab.language import constructors as c
from smtstab.language import core, sorts
from smtstab.language.errors import ModelError, format_value
from smtstab.language.limits import LimitExceeded
from smtstab.language.module import Module
from smtstab.language.printer import show
from smtstab.language.substitution import substitute
from smtstab.model.instance import State
from smtstab.model.interpreter import Interpreter
from smtstab.model.scopes import Moment, Scope
from smtstab.proofs.conditions import SUBJECT
from smtstab.proofs.fairness import LEVEL
from smtstab.results.data import Stuck
from smtstab.results.traces import to_trace
from smtstab.rules.discharge import Counterexample, GroundDischarger
from smtstab.solvers import tuning
from smtstab.solvers.budget import Budget, check_budget
from smtstab.verify.instance import InstanceVerifier

_MAX_DEFS = 8
"""More than this would bury the states."""
_DISPLAY_NAMES = frozendict({SUBJECT: "process", LEVEL: "k"})


def describe_stuck(
    error: UnprovedHintError, verifiers: Iterable[InstanceVerifier]
) -> tuple[Stuck, InstanceVerifier | None]:
    """Return where `error` arose, on the first of `verifiers` whose instance shows that."""
    condition = error.failure.condition
    stuck = Stuck(label=error.label, obligation=condition.name, message=condition.failure)
    with suppress(InconclusiveError, LimitExceeded), Budget(tuning.STUCK_EXAMPLE_SECONDS):
        for verifier in verifiers:
            check_budget()
            loops = truncate_loops(condition.loops, get_truncation_limit(verifier.instance))
            discharger = GroundDischarger(verifier.encoding, verifier.prover.solve)
            if example := discharger.find_counterexample(condition._replace(loops=loops)):
                _record_example(stuck, error, verifier, example)
                with suppress(InconclusiveError):
                    stuck.reachable = _is_reachable(error, verifier, example)
                return stuck, verifier
    return stuck, None


def _record_example(
    stuck: Stuck, error: UnprovedHintError, verifier: InstanceVerifier, example: Counterexample
) -> None:
    instance, path = verifier.instance, example.path
    evaluator = Interpreter(instance, path.ids).evaluator

    def evaluate(node: core.Expr, state: State, **more: int) -> Any:
        bindings = tuple((example.values | more).items())
        try:
            return evaluator.value(c.bind_locals(bindings, node), Scope(Moment(state)))
        except ModelError:
            return "undefined"

    def format_component(node: core.Expr, state: State) -> str:
        value = evaluate(node, state)
        if isinstance(node, core.Comprehension) and not isinstance(value, str):
            return "{" + ", ".join(map(format_value, sorted(value, reverse=True))) + "}"
        return format_value(value)

    def format_def(node: core.Expr, state: State) -> str:
        if not (names := core.find_free_locals(node) - example.values.keys()):
            return format_value(evaluate(node, state))
        return format_value(
            tuple(evaluate(node, state, **dict.fromkeys(names, p)) for p in instance.processes)
        )

    stuck.trace, stuck.ids = to_trace(instance, path), list(path.ids) if path.ids else None
    names = {name: _DISPLAY_NAMES.get(name, name) for name in example.values}
    stuck.variables = {
        x: format_value(example.values[k]) for k, x in names.items() if x.isidentifier()
    }
    if rank := error.failure.rank:
        texts = (", ".join(format_component(part, state) for part in rank) for state in path.states)
        stuck.rank = [f"({text})" if rank[1:] else text for text in texts]
    roots = [*rank, *error.failure.condition.conjuncts]
    uses = dict(_list_def_uses(instance.module, roots, set(example.values)))
    for text, node in islice(uses.items(), _MAX_DEFS):
        stuck.defs[text] = [format_def(node, state) for state in path.states]


def _list_def_uses(
    module: Module, roots: Sequence[core.Expr], bound: set[str]
) -> Iterator[tuple[str, core.Expr]]:
    """Yield each use of a def in `roots` that has, beyond `bound`, one process open at most."""
    nodes = [node for root in roots for node in core.walk(root)]
    loops = (node for node in nodes if isinstance(node, core.Loop))
    processes = {x.variable for x in loops if sorts.get_member_sort(x.over.sort).kind == "process"}
    display_names = {name: c.local(text) for name, text in _DISPLAY_NAMES.items()}
    for node in nodes:
        members = list_members(module, node.name) if isinstance(node, core.Member) else ()
        if isinstance(node, core.Call) or any(isinstance(x, core.Definition) for x in members):
            assert isinstance(node, core.Expr)
            names = core.find_free_locals(node) - bound
            if len(names) <= 1 and all(x in processes and x.isidentifier() for x in names):
                yield show(substitute(node, display_names)), node


@dataclass(frozen=True)
class _OneState:
    """The set that has only `state`, at these `ids`. `codes` are its slots."""

    state: State
    ids: tuple[int, ...] | None
    codes: Sequence[int]

    def contains(self, state: Any, ids: Any) -> bool:
        return bool(state == self.state and (not self.ids or tuple(ids) == self.ids))

    def term(self, terms: Any, code: Any, /) -> Any:
        return terms.and_(*(terms.eq(code(k), terms.const(x)) for k, x in enumerate(self.codes)))


def _is_reachable(
    error: UnprovedHintError, verifier: InstanceVerifier, example: Counterexample
) -> bool | None:
    """Return whether a computation from the start meets the first state before the goal."""
    question, path = error.context.question, example.path
    if not isinstance(question, q.Search):
        return None
    if question.start is None:
        return True
    codes = verifier.encoding.words.layout.codes(path.states[0], path.ids or ())
    is_there = core.InSet(c.NOWHERE, _OneState(path.states[0], path.ids, codes))
    bindings = tuple((x.variable, example.values[x.variable]) for x in error.context.loops)
    arrival = c.primed(is_there), c.constant(0)
    questions: list[q.Question] = [
        q.AnyState(c.conjunction(question.start, is_there)),
        q.Exceeds(question.region, question.start, question.schedule, *arrival),
    ]
    return any(verifier.prover.answer(q.bind_question(x, bindings)).witness for x in questions)
