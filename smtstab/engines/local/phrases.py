"""The predicates that a model's own text suggests, as candidates for a local argument.

A *phrase* is a Boolean expression in the scope of a process. It may speak of one neighbor, `q`. It
is read at a *site*: a process or, if it has a `q`, a process and a neighbor. Where it would be a
model error, as `x[pointer]` is for `none`, both a phrase and its negation are false.

Nothing here bears on soundness: a proof may watch any function of the state.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from smtstab.language import core, sorts
from smtstab.language.errors import ModelError, Position
from smtstab.language.printer import show
from smtstab.language.substitution import substitute
from smtstab.symbolic.bits.circuit import FALSE, Lit
from smtstab.symbolic.bits.local_steps import LocalSteps
from smtstab.symbolic.expressions import SymbolicScope

NEIGHBOR = "q"
_MAX_VALUES = 12
"""A variable with more values gets no phrase for each."""
_MAX_DEFINITION_DEPTH = 4
"""How many nested defs are expanded for phrases."""
_OPPOSITE = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


class PhraseSite(NamedTuple):
    process: int
    neighbor: int | None = None


@dataclass(frozen=True)
class Phrase:
    """Phrases with the same `text` are equal."""

    text: str
    node: core.Expr = field(compare=False)
    on_link: bool = field(compare=False)

    @staticmethod
    def from_node(node: core.Expr) -> Phrase:
        return Phrase(show(node), node, NEIGHBOR in core.find_free_locals(node))

    @property
    def is_atom(self) -> bool:
        return not isinstance(self.node, core.Logic | core.Not)

    @cached_property
    def negated(self) -> Phrase:
        match node := self.node:
            case core.Not():
                return Phrase.from_node(node.operand)
            case core.Compare() if node.operator in _OPPOSITE:
                return Phrase.from_node(replace(node, operator=_OPPOSITE[node.operator]))
        return Phrase.from_node(core.Not(node.at, node))

    @cached_property
    def mirrored(self) -> Phrase:
        """The phrase with the process and its neighbor `q` exchanged."""
        at = self.node.at
        return Phrase.from_node(
            substitute(self.node, {NEIGHBOR: core.Self(at)}, process=_create_neighbor_node(at))
        )


def conjoin_phrases(phrases: Sequence[Phrase]) -> Phrase:
    nodes = tuple(phrase.node for phrase in phrases)
    return Phrase.from_node(core.Logic(nodes[0].at, "and", nodes)) if nodes[1:] else phrases[0]


def quantify_over_neighbors(phrase: Phrase) -> Phrase:
    """Return the phrase that `phrase`, which mentions `q`, is true for some neighbor."""
    at = phrase.node.at
    loop = core.Loop(at, NEIGHBOR, core.ProcessBuiltin(at, "neighbors", core.Self(at)))
    return Phrase.from_node(core.Aggregate(at, "any", phrase.node, (loop,)))


class SharedPhrases(NamedTuple):
    """The phrases of some like processes.

    `values` tell the values of small variables and pointers, `guards` are the parts of each
    action's guard, by its name, and `others` come from commands and from comparing neighbors.
    """

    values: list[Phrase]
    guards: dict[str, list[Phrase]]
    others: list[Phrase]

    @property
    def all(self) -> list[Phrase]:
        guards = (phrase for phrases in self.guards.values() for phrase in phrases)
        return list(dict.fromkeys([*self.values, *guards, *self.others]))


class Vocabulary:
    """The phrases of an instance, and their literals."""

    def __init__(self, steps: LocalSteps) -> None:
        self.steps, self.instance = steps, steps.instance
        self.get_literal, self.get_phrases = (
            cache(self._compute_literal),
            cache(self._compute_phrases),
        )
        self._get_guard_phrases, self._get_command_phrases = (
            cache(self._compute_guard_phrases),
            cache(self._compute_command_phrases),
        )
        self.get_slots = cache(self._compute_slots)
        self._get_comparisons = cache(self._compute_comparisons)

    def list_sites(self, phrases: Iterable[Phrase], p: int) -> list[PhraseSite]:
        on_link = any(phrase.on_link for phrase in phrases)
        return [PhraseSite(p, q) for q in self.steps.neighbors[p]] if on_link else [PhraseSite(p)]

    def _compute_literal(self, phrase: Phrase, site: PhraseSite) -> Lit:
        if site.neighbor is not None and not phrase.on_link:
            return self.get_literal(phrase, PhraseSite(site.process))
        grounder, t = self.steps.encoding.grounder, self.steps.encoding.words.terms
        bound = grounder.lifted(((NEIGHBOR, site.neighbor),)) if phrase.on_link else {}
        scope = SymbolicScope(grounder.now, site.process, bound)
        # What is grounded here must not silence a warning that a comparison is constant.
        noted = grounder.outcomes, grounder.of_state
        grounder.outcomes, grounder.of_state = {}, set()
        try:
            grounder.begin()
            term, fault = grounder.isolated(partial(grounder.truth, phrase.node, scope))
        except ModelError, KeyError:  # it has no meaning at this process, or out of its scope
            return FALSE
        finally:
            grounder.outcomes, grounder.of_state = noted
        return self.steps.literal(t.and_(term, t.not_(fault)))

    def _compute_slots(self, phrase: Phrase, site: PhraseSite) -> list[int]:
        """Return the slots that `phrase` reads at `site`."""
        steps, now = self.steps, self.get_literal(phrase, site)
        read = set(steps.circuit.support([now]))
        owned = (k for p in sorted(steps.readers(now)) for k in steps.owned[p])
        return [k for k in owned if not read.isdisjoint(steps.bits[k])]

    def _compute_phrases(self, p: int) -> SharedPhrases:
        block, values, others = self.instance.blocks[p], list[Phrase](), list[Phrase]()
        for variable in block.variables:
            cell = self.instance.variables.get((variable.name, p))
            domain = cell.domain if cell else None
            is_small = domain is not None and len(domain) <= _MAX_VALUES
            value_tests, comparisons = self._get_comparisons(
                variable, tuple(domain) if domain and is_small else ()
            )
            values, others = values + value_tests, others + comparisons
        return SharedPhrases(
            values, self._get_guard_phrases(block), others + self._get_command_phrases(block)
        )

    def _compute_comparisons(
        self, variable: core.Variable, domain: tuple[Any, ...]
    ) -> tuple[list[Phrase], list[Phrase]]:
        """Phrases for a variable's values, and for how it compares with a neighbor's."""
        at, name = variable.at, variable.name
        key = (_create_neighbor_node(at),) if variable.link else ()
        member = core.Member(at, name, core.Self(at), key)

        def build_equality(other: core.Expr) -> Phrase:
            return Phrase.from_node(core.Compare(at, "==", member, other))

        if variable.type.kind == "neighbor":
            return [
                build_equality(core.Constant(at, None)),
                build_equality(_create_neighbor_node(at)),
            ], []
        same = build_equality(
            core.Member(at, name, _create_neighbor_node(at), (core.Self(at),) if key else ())
        )
        if variable.type.kind == "bool" and not variable.type.optional:
            return [Phrase.from_node(member)], [same]
        plain = (x for x in domain if x is None or isinstance(x, int | str))
        return [build_equality(core.Constant(at, x)) for x in plain], [
            same,
            quantify_over_neighbors(same),
        ]

    def _compute_guard_phrases(self, block: core.Block) -> dict[str, list[Phrase]]:
        guards: dict[str, list[Phrase]] = {}
        for action in block.actions:
            conditions = [loop.condition for loop in action.loops if loop.condition]
            parts = self._extract_action_phrases(block, action, [action.guard, *conditions])
            guards.setdefault(action.name, []).extend(parts)
        return guards

    def _compute_command_phrases(self, block: core.Block) -> list[Phrase]:
        return [
            x
            for action in block.actions
            for x in self._extract_action_phrases(block, action, action.commands)
        ]

    def _extract_action_phrases(
        self, block: core.Block, action: core.Action, nodes: Iterable[core.Node]
    ) -> list[Phrase]:
        links = frozenset(loop.variable for loop in action.loops if _is_of_processes(loop))
        phrases = (x for node in nodes for x in self._extract_phrases(node, block, links, 0))
        return list(dict.fromkeys(phrases))

    def _extract_phrases(
        self, node: core.Node, block: core.Block | None, links: frozenset[str], depth: int
    ) -> Iterator[Phrase]:
        """The Boolean parts of a node, through defs. `links` are the locals that are neighbors."""
        body = self._expand_definition(node, block) if depth < _MAX_DEFINITION_DEPTH else None
        if isinstance(node, core.Expr) and node.sort.kind == "boolean" and _is_printable(node):
            free = core.find_free_locals(node)
            if len(free) < 2 and free <= links and not isinstance(node, core.Not | core.Constant):
                yield Phrase.from_node(
                    substitute(node, dict.fromkeys(free, _create_neighbor_node(node.at)))
                )
        if body is not None:
            yield from self._extract_phrases(body, block, links, depth + 1)
        loops = core.get_loops(node)
        links = links.difference(loop.variable for loop in loops)
        links = links.union(loop.variable for loop in loops if _is_of_processes(loop))
        for child in core.children(node):
            yield from self._extract_phrases(child, block, links, depth)

    def _expand_definition(self, node: core.Node, block: core.Block | None) -> core.Expr | None:
        """Return the body for `node` if it uses a def of `block` or a global one, or else None."""
        definition: object = None
        if isinstance(node, core.Member) and isinstance(node.process, core.Self) and block:
            definition = block.member(node.name)
        elif isinstance(node, core.Call):
            definition = self.instance.module.definitions.get(node.name)
        if not isinstance(definition, core.Definition):
            return None
        assert isinstance(node, core.Member | core.Call)
        arguments = dict(zip(definition.parameters, node.arguments, strict=False))
        return substitute(definition.body, arguments)

    def extract_goals(self, node: core.Node, depth: int = 0) -> Iterator[Phrase]:
        """What a global predicate asks of each process: the parts under its quantifiers."""
        if isinstance(node, core.Aggregate) and node.function in ("all", "any"):
            first, *rest = node.loops
            links = frozenset(loop.variable for loop in rest if _is_of_processes(loop))
            local_goal = substitute(node.body, {first.variable: core.Self(node.at)})
            yield from self._extract_phrases(local_goal, None, links, 0)
        elif (
            depth < _MAX_DEFINITION_DEPTH
            and (body := self._expand_definition(node, None)) is not None
        ):
            yield from self.extract_goals(body, depth + 1)
        else:
            for child in core.children(node):
                yield from self.extract_goals(child, depth)


def _is_of_processes(loop: core.Loop) -> bool:
    return sorts.get_member_sort(loop.over.sort).kind == "process"


def _is_printable(node: core.Expr) -> bool:
    try:
        return not any(isinstance(part, core.Draw) for part in core.walk(node)) and bool(show(node))
    except TypeError:
        return False


def _create_neighbor_node(at: Position) -> core.Expr:
    node = core.Local(at, NEIGHBOR)
    vars(node)["sort"] = sorts.PROCESS
    return node
