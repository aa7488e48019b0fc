"""From Lark's parse tree to a tree of nodes: one method for each rule of grammar.lark.

Those for declarations, claims and types are here. The base classes have commands and expressions.
"""

from bisect import bisect_left
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple, cast

from lark import Token, Tree

from smtstab.language import core
from smtstab.language.command_builder import (
    CommandBuilder,
    Commands,
    Loops,
    build_channel_ref,
    filter_by_type,
)
from smtstab.language.errors import ModelError, Position, Source, parse_choice
from smtstab.language.shared_code import Include, Shared, WrittenBlock, expand_includes
from smtstab.language.syntax import Name, get_bare_name
from smtstab.language.tree import Node


class _Setting(NamedTuple):
    at: Position
    keyword: str
    value: Any
    per: core.Per | None = None


def build_topology_term(node: core.Expr) -> core.TopologyTerm:
    if isinstance(node, Name) and not node.indices:
        return core.TopologyTerm(node.at, node.name, node.arguments)
    if isinstance(node, core.Aggregate):
        return core.TopologyTerm(node.at, node.function, (node.body,), node.loops)
    return core.TopologyTerm(node.at, "", None)


class TreeBuilder(CommandBuilder):
    def __init__(self, source: Source, tokens: list[Token], starts: frozenset[str]) -> None:
        super().__init__(source)
        self.tokens = tokens
        self.declaration_starts = starts

    def build(self, root: Tree[Token]) -> Node:
        built: dict[int, Any] = {}
        for tree in root.iter_subtrees():
            parts = [built[id(c)] if isinstance(c, Tree) else c for c in tree.children]
            built[id(tree)] = getattr(self, tree.data)(*parts)
        return cast(Node, built[id(root)])

    # Declarations

    def program(self, *items: Any) -> core.Program:
        settings: dict[str, Any] = {}
        for at, keyword, value, _ in filter_by_type(items, _Setting):
            if keyword in settings:
                raise ModelError(f"`{keyword}` is declared twice; keep one", at)
            settings[keyword] = value
        return core.Program(
            self.source,
            settings.get("protocol"),
            filter_by_type(items, core.Param),
            filter_by_type(items, core.Require),
            settings.get("topology"),
            settings.get("ids"),
            settings.get("daemon", "central"),
            settings.get("fairness", "none"),
            filter_by_type(items, core.Channel),
            expand_includes(filter_by_type(items, WrittenBlock), filter_by_type(items, Shared)),
            filter_by_type(items, core.Definition),
            filter_by_type(items, core.Spec),
            tuple(
                x for x in filter_by_type(items, core.Claim) if not isinstance(x, core.LemmaClaim)
            ),
            per=next((each.per for each in filter_by_type(items, _Setting) if each.per), "process"),
            uses=filter_by_type(items, core.Use),
            weights=settings.get("weight"),
            any_ports="ports" in settings,
            lemmas=filter_by_type(items, core.LemmaClaim),
            declared_settings=frozenset(settings),
            priorities=tuple(each for chain in filter_by_type(items, list) for each in chain),
        )

    def title(self, name: Token) -> _Setting:
        return _Setting(self._at(name), "protocol", str(name))

    def setting(self, keyword: Token, value: Any) -> _Setting:
        if isinstance(value, Token):
            literal = core.Daemon if keyword == "daemon" else core.Fairness
            value = parse_choice(keyword, value, literal, self._at(value))
        elif keyword == "topology":
            if not isinstance(value, Name):
                raise ModelError("a topology looks like `ring(5)`", value.at)
            value = build_topology_term(value)
        elif get_bare_name(value) == "any":
            value = "any"
        return _Setting(self._at(keyword), str(keyword), value)

    def listed_topology(self, keyword: Token, name: Token, *parts: Any) -> _Setting:
        term = core.TopologyTerm(*self._named(name), parts[:1], parts[1:])
        return _Setting(self._at(keyword), "topology", term)

    def weights(self, keyword: Token, *parts: Any) -> _Setting:
        # Under a name that no def of the model can have.
        rule = replace(self.definition(keyword, *parts), name="weight of an edge")
        return _Setting(self._at(keyword), "weight", rule)

    def ports(self, keyword: Token, which: Token) -> _Setting:
        if which != "any":
            raise ModelError("write `ports any`, or leave the line out", self._at(which))
        return _Setting(self._at(keyword), "ports", "any")

    def fairness_per(self, keyword: Token, kind: Token, part: Token) -> _Setting:
        per = parse_choice("unit of fairness", part, core.Per, self._at(part))
        return self.setting(keyword, kind)._replace(per=per)

    def part(self, name: Token) -> Token:
        return name

    def reserved_part(self, keyword: Token) -> core.Expr:
        return Name(*self._named(keyword))

    def param(self, name: Token, value: core.Expr) -> core.Param:
        return core.Param(*self._named(name), value)

    def require(self, keyword: Token, condition: core.Expr) -> core.Require:
        return core.Require(self._at(keyword), condition)

    def use(self, name: Token, model: Token, *fields: Any) -> core.Use:
        is_bundled = model.type != "STRING"
        written = str(model) if is_bundled else model[1:-1]
        return core.Use(*self._named(name), written, is_bundled, *fields)

    def priority(self, *parts: Token) -> list[core.Priority]:
        for sign in parts[1::2]:
            if sign != ">":
                raise ModelError("write `priority higher > lower`", self._at(sign))
        return [core.Priority(self._at(a), str(a), str(b)) for a, b in pairwise(parts[::2])]

    def channel(self, name: Token, *fields: Any) -> core.Channel:
        return core.Channel(*self._named(name), *fields)

    def block(self, name: Token, where: core.Expr | None, *members: Node) -> WrittenBlock:
        return WrittenBlock(*self._named(name), where, members)

    def shared(self, name: Token, *members: Node) -> Shared:
        return Shared(*self._named(name), members)

    def include(self, name: Token) -> Include:
        return Include(*self._named(name))

    def plain_definition(self, name: Token, body: core.Expr) -> core.Definition:
        return core.Definition(*self._named(name), (), body)

    def definition(self, name: Token, *parts: Any) -> core.Definition:
        parameters = tuple(map(str, parts[:-1]))
        if len(set(parameters)) < len(parameters):
            raise ModelError(f"two arguments of `{name}` have the same name", self._at(name))
        return core.Definition(*self._named(name), parameters, parts[-1])

    def hole(self, mark: Token, *arguments: core.Expr) -> core.ListOf:
        return core.ListOf(self._at(mark), arguments)

    def typed_definition(self, name: Token, *parts: Any) -> core.Definition:
        *parameters, type, listed = parts
        return self.definition(name, *parameters, core.Hole(listed.at, type, listed.items))

    def untyped_hole(self, name: Token, listed: core.ListOf) -> core.Definition:
        raise ModelError(f"a hole needs a type, as in `def {name}: bool = ?(…)`", listed.at)

    def variable(self, keyword: Token, name: Token, links: Loops, type: core.Type) -> core.Variable:
        if len(links) > 1:
            raise ModelError("a variable takes one index, as in `r[q in neighbors]`", links[1].at)
        return core.Variable(
            *self._named(name), type, keyword == "input", links[0] if links else None
        )

    def action(
        self, keyword: Token, name: Token, loops: Loops, guard: Any, commands: Commands
    ) -> core.Action:
        receive, condition = guard
        environment = keyword == "environment"
        return core.Action(*self._named(name), loops, receive, condition, commands, environment)

    def guard(self, condition: core.Expr) -> tuple[None, core.Expr]:
        return None, condition

    def receiving_guard(
        self, keyword: Token, call: core.Expr, condition: core.Expr | None
    ) -> tuple[core.Receive, core.Expr]:
        match call:
            case Name(arguments=(Name(name=bound, indices=(), arguments=None),)):
                receive = core.Receive(self._at(keyword), build_channel_ref(call), bound)
                return receive, condition or core.Constant(call.at, True)
        raise ModelError("write `receive channel(m)`, where `m` names the message", call.at)

    def spec(self, name: Token, *items: Node) -> core.Spec:
        sequences = filter_by_type(items, core.Sequences)
        if len(sequences) > 1:
            raise ModelError("`sequences` is declared twice; keep one", sequences[1].at)
        externals, clauses = (
            filter_by_type(items, core.External),
            filter_by_type(items, core.Clause),
        )
        return core.Spec(
            *self._named(name), externals, clauses, sequences[0] if sequences else None
        )

    def external(
        self, keyword: Token, name: Token, type: core.Type | None, where: core.Expr | None
    ) -> core.External:
        return core.External(*self._named(name), type, keyword == "input", where)

    def placed_external(
        self, keyword: Token, name: Token, where: core.Expr, type: core.Type
    ) -> core.External:
        return self.external(keyword, name, type, where)

    def sequences(self, kind: Token) -> core.Sequences:
        return core.Sequences(self._at(kind), "finite" if kind == "finite" else "infinite")

    def clause(self, keyword: Token, name: Token, *fields: Any) -> core.Clause:
        return core.Clause(*self._named(name), cast(Any, str(keyword)), *fields)

    # Claims

    def claim(self, label: Token, body: core.Claim) -> core.Claim:
        return replace(body, name=str(label))

    def lemma(
        self, keyword: Token, label: Token, loops: tuple[core.Loop, ...], body: core.Claim
    ) -> core.LemmaClaim:
        if body.negated:
            raise ModelError("a lemma cannot have `not`; state this as a claim", self._at(keyword))
        start = end = self._find_index(label) + 1
        while self.tokens[end].type != "_COLON":
            end += 1
        fields: dict[str, Any] = vars(body) | {"name": str(label)}
        return core.LemmaClaim(**fields, loops=loops, loops_text=self._join_tokens(start, end))

    def _find_index(self, token: Token) -> int:
        return bisect_left(
            self.tokens, _get_start_offset(token), hi=len(self.tokens) - 1, key=_get_start_offset
        )

    def lone_claim(self, label: Token | None, body: core.Claim) -> core.Claim:
        return self.claim(label, body) if label else body

    def claim_body(self, negation: Token | None, kind: Token, *parts: Any) -> core.Claim:
        start = self._find_index(negation or kind)
        close = end = self._find_closing_bracket(start)
        while self.tokens[end].type not in self.declaration_starts:
            end += 1
        text, condition = self._join_tokens(start, close + 1), self._join_tokens(close + 2, end)
        arguments, options = (
            filter_by_type(parts[:-1], core.Expr),
            filter_by_type(parts[:-1], core.Option),
        )
        at, negated = self._at(kind), bool(negation)
        return core.Claim(
            at, text, negated, str(kind), arguments, options, parts[-1], text, condition
        )

    def _find_closing_bracket(self, index: int) -> int:
        depth = 0
        while self.tokens[index] != ")" or depth > 1:
            depth += (self.tokens[index] == "(") - (self.tokens[index] == ")")
            index += 1
        return index

    def _join_tokens(self, start: int, end: int) -> str:
        """These tokens as written, on one line."""
        text = ""
        for index in range(start, end):
            token = self.tokens[index]
            spaced = index > start and token.start_pos != self.tokens[index - 1].end_pos
            text += (" " if spaced else "") + self.source.text[token.start_pos : token.end_pos]
        return text

    def option(self, name: Token, value: core.Expr) -> core.Option:
        return core.Option(*self._named(name), value)

    # Types

    def type(self, base: core.Type, question: Token | None) -> core.Type:
        return replace(base, optional=base.optional or bool(question))

    def base_type(self, keyword: Token) -> core.Type:
        return core.Type(self._at(keyword), "bool" if keyword == "bool" else "neighbor")

    def enum_type(self, *symbols: Token) -> core.Type:
        seen: set[str] = set()
        for symbol in symbols:
            if symbol in seen:
                raise ModelError(f"`{symbol}` is listed twice", self._at(symbol))
            seen.add(symbol)
        return core.Type(self._at(symbols[0]), "enum", tuple(map(str, symbols)))

    def named_type(self, node: core.Expr) -> core.Type:
        if (name := get_bare_name(node)) in ("nat", "int"):
            return core.Type(node.at, "nat" if name == "nat" else "int")
        what = (
            f"unknown type `{get_bare_name(node)}`" if get_bare_name(node) else "this is not a type"
        )
        advice = "write `bool`, `nat`, `neighbor`, a range such as `0..N-1`, or symbols: `{a, b}`"
        raise ModelError(f"{what}; {advice}", node.at)

    def tuple_type(self, *parts: core.Type) -> core.Type:
        return core.Type(parts[0].at, "tuple", parts=parts) if parts[1:] else parts[0]

    def list_type(self, part: core.Type, capacity: core.Expr) -> core.Type:
        return core.Type(part.at, "list", parts=(part,), capacity=capacity)

    def set_type(self, part: core.Type) -> core.Type:
        if part.parts:
            raise ModelError("a set holds numbers, symbols or booleans, and no collection", part.at)
        return core.Type(part.at, "set", parts=(part,))

    def range_type(self, low: core.Expr, high: core.Expr) -> core.Type:
        return core.Type(low.at, "range", bounds=self.span(low, high))


def _get_start_offset(token: Token) -> int:
    return token.start_pos or 0
