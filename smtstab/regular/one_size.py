"""A question about one chain or ring, put to the automata and ranks that serve every size."""

from dataclasses import fields, replace
from typing import Any

from smtstab.claims import questions as q
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.model.instance import Bindings, Instance
from smtstab.model.instantiate import evaluate_constant
from smtstab.regular import polynomials
from smtstab.regular.decide import Decider
from smtstab.regular.network import Family
from smtstab.regular.ranks import Ranker
from smtstab.regular.sizes import EVERY_SIZE, NO_SIZE, Sizes
from smtstab.regular.symbolic_indices import LAST, MARK, Shape, SymbolicIndex
from smtstab.regular.words import Case, RegularTransitionSystem


def get_question_key(instance: Instance, question: q.Question, shape: Shape) -> tuple[Any, ...]:
    """Return a key that is equal for questions which translate to the same automata."""
    unbound_question, case = _generalize_question(question, shape, instance.topology.size)
    return shape, unbound_question, repr(case), _evaluate_limit(instance, question)


def is_ruled_out(
    words: RegularTransitionSystem, instance: Instance, question: q.Question, ranker: Ranker
) -> bool:
    """Return whether the automata and the ranks prove that `question` has no witness."""
    n = instance.topology.size
    if n < words.shape.min_size:
        raise UnsupportedFragmentError("the instance is too small")

    def find_exceeding_sizes(bound: polynomials.Polynomial, limit: core.Expr, case: Case) -> Sizes:
        return (
            EVERY_SIZE
            if polynomials.evaluate(bound, n) >= _evaluate_limit(instance, question) + 1
            else NO_SIZE
        )

    target_sizes = Sizes.below(n + 1) - Sizes.below(n)
    unbound_question, case = _generalize_question(question, words.shape, n)
    return (
        n
        not in Decider(words, ranker, find_exceeding_sizes, target_sizes)
        .find_witness_sizes(unbound_question, case, "rank")
        .possible
    )


def _evaluate_limit(instance: Instance, question: q.Question) -> int:
    limit = question.limit if isinstance(question, q.Exceeds) else None
    return int(evaluate_constant(instance, limit, int)) if limit else 0


def create_instance_family(instance: Instance) -> Family:
    """Return a family whose member of the same size is `instance`."""
    topology, ids = instance.topology, instance.ids
    n, kind = topology.size, topology.kind
    line = {(p, p + 1) for p in range(n - 1)}
    if kind not in ("chain", "ring") or set(topology.edges) != line | {
        (0, n - 1 if kind == "ring" else 1)
    }:
        raise UnsupportedFragmentError("the topology is not a chain or a ring")
    if ids is not None and len(set(ids)) < n:
        raise UnsupportedFragmentError("two processes have the same id")
    constants = {}
    for param in instance.program.params:
        try:
            default_value = (
                n if param.name == "N" else evaluate_constant(instance, param.value, int)
            )
        except ModelError:
            default_value = None
        if default_value != instance.params[param.name]:
            constants[param.name] = instance.params[param.name]
    # Distinct ids are ordered as some permutation is, and only their order is ever read.
    return Family(instance.module, kind == "ring", constants, ids != tuple(range(n)))


def _generalize_question(question: Any, shape: Shape, n: int) -> tuple[q.Question, Case]:
    """Return `question` without the values of its loops, and a case that includes those values."""
    parts = {field.name: getattr(question, field.name) for field in fields(question)}
    expressions = {name: e for name, e in parts.items() if isinstance(e, core.Expr)}
    lets = {name: e for name, e in expressions.items() if isinstance(e, core.Given)}
    distinct = {repr(let.bindings) for let in lets.values()}
    if len(lets) < len(expressions) or len(distinct) != 1:
        return question, Case()
    unbound_question = replace(question, **{name: let.body for name, let in lets.items()})
    return unbound_question, Case(
        _to_symbolic_bindings(next(iter(lets.values())).bindings, shape, n)
    )


def _to_symbolic_bindings(
    bindings: Bindings, shape: Shape, n: int
) -> tuple[tuple[str, object], ...]:
    """Express each index beyond the left margin relative to `MARK` or to the last process."""
    indices = [v for _, v in bindings if type(v) is int and shape.left <= v < n]
    mark = next((v for v in indices if v < n - shape.right), None)

    def to_symbolic(value: Any) -> object:
        if type(value) is not int or not 0 <= value < n:
            return value
        if mark is not None and abs(value - mark) <= 1:
            return MARK._replace(offset=value - mark)
        return SymbolicIndex(LAST, value - (n - 1)) if value >= n - shape.right else value

    return tuple((name, to_symbolic(value)) for name, value in bindings)
