"""Discharging verification conditions on one finite instance, each within one neighborhood.

A condition is about the pieces of the transition relation for its `movers`. Any selection of the
pieces allows more transitions than the whole, so a poor slice can only fail to prove a condition.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.exceptions import InvalidEvidenceError, UnsupportedFragmentError, require_evidence
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.proofs.conditions import VerificationCondition
from smtstab.proofs.context import create_contexts
from smtstab.proofs.expressions import is_finite
from smtstab.proofs.polynomials import Polynomial
from smtstab.proofs.rules import check_steps
from smtstab.results.proof_steps import ProofStep, format_root_name
from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.circuit import FALSE, Lit, neg
from smtstab.symbolic.bits.local_steps import LocalSteps, Renaming
from smtstab.symbolic.bits.words import Word

type IsSatisfiable = Callable[[Sequence[Lit], tuple[int, ...], bool], bool]
"""Decides a conjunction. The movers, and whether it has two transitions, may select a solver."""


class BitLevelProof(NamedTuple):
    """`steps`, in which `#k` is the unsigned number with the bits `roots[k]`, the lowest first."""

    steps: list[ProofStep]
    roots: list[tuple[Lit, ...]]


def check_bit_level_proof(
    relation: LocalSteps,
    question: q.FairCycle | q.Exceeds,
    proof: BitLevelProof,
    is_satisfiable: IsSatisfiable,
) -> None:
    """Raise `InvalidEvidenceError` unless `proof` refutes `question`, under its own daemon."""
    instance, schedule = relation.instance, question.schedule
    if isinstance(question, q.Exceeds) and not (
        question.limit or isinstance(question.unit, core.Expr)
    ):
        # The witness is a cycle with a step, which a computation can repeat.
        question = q.FairCycle(question.region, None, schedule._replace(fairness="none"))
    discharger = SlicingDischarger(relation, is_satisfiable)
    plan = Plan(schedule, obligations=[Obligation("", "", question)])
    (context,) = create_contexts(instance.module, plan, discharger, {}).values()
    roots = {
        format_root_name(index): core.GroundBits(c.NOWHERE, bits)
        for index, bits in enumerate(proof.roots)
    }
    try:
        context = check_steps(
            replace(context, roots=roots, instance=instance), proof.steps, discharger
        )
    except (ModelError, UnsupportedFragmentError) as error:
        raise InvalidEvidenceError(f"a step of the proof is malformed: {error}") from None
    require_evidence(context.is_refuted, "the steps have no conclusion")


class _Blasted(NamedTuple):
    """A signed `word`, whose first bit is the value of a predicate, and what its roots read."""

    word: Word
    processes: frozenset[int] = frozenset()
    has_second_transition: bool = False


class SlicingDischarger:
    """Only the operators above `core.Ground` nodes are blasted here. The grounder does the rest."""

    def __init__(self, relation: LocalSteps, is_satisfiable: IsSatisfiable) -> None:
        self._relation, self._is_satisfiable = relation, is_satisfiable
        self.params = {name: Polynomial.of(x) for name, x in relation.instance.params.items()}
        self._actions = {local.action: local for own in relation.actions for local in own}
        self._blasted: dict[core.Expr, _Blasted] = {}

    def count_cases(self, loops: tuple[core.Loop, ...]) -> int:
        return 1

    def is_valid(self, condition: VerificationCondition, is_guess: bool = False) -> bool:
        relation, all_processes = self._relation, tuple(self._relation.instance.processes)
        movers = all_processes if condition.movers is None else condition.movers
        require_evidence({*movers} <= {*all_processes}, f"movers={movers} is out of range")
        movers = movers if condition.schedule else ()
        whole = _merge([], conjuncts := [*map(self._blast, _close_conjuncts(condition))])
        if FALSE in (literals := [conjunct.word[0] for conjunct in conjuncts]):
            return True
        pieces = relation.pieces(movers, whole.processes)
        if whole.has_second_transition:
            pieces += [*map(relation.twin, pieces)]
        return not self._is_satisfiable([*pieces, *literals], movers, whole.has_second_transition)

    def _blast(self, node: core.Expr, sort: str = "boolean") -> _Blasted:
        if (blasted := self._blasted.get(node)) is None:
            is_ground = _has_ground_node(node)
            blasted = (
                self._blast_ground(node, sort) if is_ground else self._blast_source(node, sort)
            )
            self._blasted[node] = blasted
        return blasted

    def _blast_source(self, node: core.Expr, sort: str) -> _Blasted:
        relation = self._relation
        term, _ = relation.encoding.grounder.ground(node, sort)
        word = [*map(self._bind_choices, relation.blaster.word(term))]
        return _Blasted([*word, FALSE] if term.is_bool else word)

    @cached_property
    def _bind_choices(self) -> Renaming:
        """Maps the grounder's variable for each action to that of the pieces, if it can run."""
        relation, system = self._relation, self._relation.encoding.words
        fires = {
            relation.literal(system.get_choice(x)): self._actions[x].fires
            if x in self._actions
            else FALSE
            for x in system.numbers
        }
        return Renaming(relation.circuit, lambda variable: fires.get(variable, variable))

    def _blast_ground(self, node: core.Expr, sort: str) -> _Blasted:
        relation, circuit = self._relation, self._relation.circuit
        match node:
            case core.GroundBits():
                readers = frozenset[int]().union(*map(relation.readers, node.bits))
                return _Blasted([*node.bits, FALSE], readers)
            case core.Total(operand=core.GroundBits(bits=bits)):
                require_evidence(len(bits) == 1 or not node.is_boolean, "a predicate has one bit")
                return self._blast(node.operand)
            case core.GroundRuns() | core.GroundCanRun():
                encode = relation.fires if isinstance(node, core.GroundRuns) else relation.enabled
                actions = (self._actions[x] for x in node.actions if x in self._actions)
                return _Blasted([encode(actions), FALSE])
            case core.Prime():
                operand = self._blast(node.operand, sort)
                return _merge([*map(relation.after, operand.word)], [operand])
            case core.SecondTransition():
                operand = self._blast(node.operand, sort)
                return _Blasted([*map(relation.twin, operand.word)], operand.processes, True)
            case core.Not():
                operands = [self._blast(node.operand)]
                literal = neg(operands[0].word[0])
            case core.Logic(operator="and" | "or"):
                operands = [*map(self._blast, node.operands)]
                combine = circuit.and_ if node.operator == "and" else circuit.or_
                literal = combine(*(operand.word[0] for operand in operands))
            case core.Compare(operator="<" | ">" | "==" | "!="):
                operands = [self._blast(x, "integer") for x in (node.left, node.right)]
                left, right = (
                    x.word for x in (operands[::-1] if node.operator == ">" else operands)
                )
                compare = words.less if node.operator in ("<", ">") else words.equal
                literal = compare(circuit, left, right)
                literal = neg(literal) if node.operator == "!=" else literal
            case _:
                raise UnsupportedFragmentError(f"a root is an operand of `{type(node).__name__}`")
        return _merge([literal, FALSE], operands)


def _merge(word: Word, operands: Sequence[_Blasted]) -> _Blasted:
    processes = frozenset[int]().union(*(operand.processes for operand in operands))
    return _Blasted(word, processes, any(operand.has_second_transition for operand in operands))


def _has_ground_node(node: core.Node) -> bool:
    match node:  # The common operators are special-cased, since a generic traversal is slow.
        case core.Ground() | core.SecondTransition():
            return True
        case core.Total() | core.Prime() | core.Not():
            return _has_ground_node(node.operand)
        case core.Compare():
            return _has_ground_node(node.left) or _has_ground_node(node.right)
    return any(map(_has_ground_node, core.children(node)))


def _close_conjuncts(condition: VerificationCondition) -> Sequence[core.Expr]:
    """Return the conjuncts of `condition`, with one quantifier over those that read its loops."""
    if not condition.loops:
        return condition.conjuncts
    if not is_finite(condition.loops) or any(map(_has_ground_node, condition.loops)):
        raise UnsupportedFragmentError("a loop is infinite or reads a root")
    closed: list[core.Expr] = []
    open_conjuncts: list[core.Expr] = []
    for conjunct in condition.conjuncts:
        (open_conjuncts if core.find_free_locals(conjunct) else closed).append(conjunct)
    return [*closed, c.aggregate_loops("any", c.conjunction(*open_conjuncts), condition.loops)]
