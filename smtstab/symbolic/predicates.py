"""`matches` and `reaches` as terms: the predicates that read a value at every process."""

from functools import partial
from typing import Any

from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.language.patterns import WILDCARD
from smtstab.symbolic.expressions import Expressions, SymbolicScope
from smtstab.symbolic.terms import Term
from smtstab.symbolic.values import Symbolic, describe


def ground_matches(grounder: Expressions, node: core.Matches, scope: SymbolicScope) -> Symbolic:
    """Run the pattern's automaton backwards over the processes."""
    t, pattern = grounder.terms, node.pattern
    word = _by_process(grounder, node.letter, "matches", scope)
    sorts = {value.sort for value in word}
    letters = [None if x == WILDCARD else grounder.values.lift(x) for x in pattern.letters]
    for letter in letters:
        if letter and letter.sort and letter.sort not in sorts and sorts != {None}:
            expected = describe(next(value for value in word if value.sort))
            raise ModelError(
                f"this pattern has {describe(letter)} in place of {expected}", pattern.at
            )

    def reads(letter: Symbolic | None, value: Symbolic) -> Term:
        if letter is None or (letter.sort and value.sort and letter.sort != value.sort):
            return t.const(letter is None)
        return grounder.values.equal(letter, value, pattern.at)

    grounder.spend(len(word) * sum(1 + len(after) for after in pattern.successors) // 2, pattern.at)
    accepts = [t.const(k in pattern.accepting) for k in range(len(letters))]
    for value in reversed(word):
        entered = [t.and_(reads(x, value), rest) for x, rest in zip(letters, accepts, strict=True)]
        accepts = [t.or_(*(entered[k] for k in sorted(after))) for after in pattern.successors]
    return grounder.values.boolean(accepts[0])


def ground_reaches(grounder: Expressions, node: core.Reaches, scope: SymbolicScope) -> Any:
    """Spread the goal backwards along the pointers, once for each process."""
    t, processes, at = grounder.terms, grounder.instance.processes, node.at
    pointers = _by_process(grounder, node.pointer, "reaches", scope)
    ends = grounder.processes(node.source, scope), grounder.processes(node.target, scope)

    def targets(pointer: Symbolic) -> list[tuple[Term, int]]:
        # A pointer that leads to no process ends the path, which is no error.
        cases, _ = grounder.isolated(partial(grounder.cases, pointer, processes, at))
        return [(t.and_(t.not_(pointer.none), condition), q) for condition, q in cases]

    def arrivals(goal: int) -> list[Term]:
        arrows = [targets(pointer) for pointer in pointers]
        reach = [t.const(p == goal) for p in processes]
        for _ in processes[1:]:
            grounder.spend(sum(map(len, arrows)), at)
            onward = [t.or_(*(t.and_(c, reach[q]) for c, q in own)) for own in arrows]
            reach = [t.true if p == goal else onward[p] for p in processes]
        return reach

    def to(goal: int) -> Any:
        reach = grounder.once(
            grounder.now, (tuple(pointers), goal), "reaches", at, lambda: arrivals(goal)
        )
        return grounder.branch(ends[0], lambda p: grounder.values.boolean(reach[p]), at)

    return grounder.branch(ends[1], to, at)


def _by_process(
    grounder: Expressions, node: core.Expr, function: str, scope: SymbolicScope
) -> list[Symbolic]:
    processes = map(grounder.values.lift, grounder.instance.processes)
    word = [grounder.value(node, scope.binding(core.EACH, p)) for p in processes]
    if not all(isinstance(value, Symbolic) for value in word):
        raise ModelError(f"`{function}` needs one value for each process, not a set", node.at)
    return word
