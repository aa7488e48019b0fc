"""Tokens to an unresolved tree, and syntax errors that say what to write."""

from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any, cast
lazy from difflib import get_close_matches

from lark import Lark, Token, Tree, UnexpectedToken
from lark.lexer import Lexer

from smtstab.language import core, limits
from smtstab.language.builder import TreeBuilder
from smtstab.language.errors import ModelError, Position, Source
from smtstab.language.files import normalize_text
from smtstab.language.lexer import KEYWORDS, PUNCTUATION, tokenize
from smtstab.language.soft_keywords import SoftKeywords

_SPELLINGS = {terminal: f"`{text}`" for text, terminal in (KEYWORDS | PUNCTUATION).items()} | {
    "NAME": "a name",
    "$END": "the end",
}
_OPERATORS = {"COMPARE", "PLUS", "MINUS", "TIMES", "PRIME", "_AND", "_OR", "_IMPLIES", "_DOTS"}
_OPERATORS |= {"POWER", "MEMBER"}
_DECLARES_NAME = {"VAR", "INPUT", "OUTPUT", "ACTION", "_DEF", "_PARAM", "_PROCESS", "_FOR"}
_WORD_HINTS = {
    "mod": "write `%`",
    "div": "write `//`",
    "xor": "write `!=`",
    "iff": "write `==`",
    "then": "write `if e { … }` in a command and `a if c else b` in an expression",
    "elif": "write `else if`",
}


@lru_cache(maxsize=64)
def parse_program(text: str, name: str, used_at: Position | None = None) -> core.Program:
    return cast(core.Program, _parse(text, name, "program", used_at))


def parse_claim(text: str, name: str = "<claim>") -> core.Claim:
    """Parse a claim without the word `claim`. If it has no label, its text is its name."""
    return cast(core.Claim, _parse(text, name, "lone_claim"))


def parse_expression(text: str, name: str = "<expression>") -> core.Expr:
    return cast(core.Expr, _parse(text, name, "lone_expression"))


class _NullLexer(Lexer):
    """Lark requires a lexer, but `_parse` feeds the tokens itself."""

    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, lexer_state: Any, parser_state: Any) -> Iterator[Token]:
        return iter(())


@cache
def build_parser() -> Lark:
    """Return the parser. Building its LALR tables is most of the start-up time, so Lark saves them.

    The file lies beside the compiled modules and is trusted as they are. Lark's default directory
    is the shared temporary one, from which a pickle must not be loaded.
    """
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    tables = Path(cache_from_source(__file__)).with_name("grammar.lalr")
    starts = ["program", "lone_claim", "lone_expression"]
    return Lark(grammar, parser="lalr", lexer=_NullLexer, start=starts, cache=str(tables))


def _parse(text: str, name: str, start: str, used_at: Position | None = None) -> core.Node:
    limits.allow_deep_recursion()
    limits.enforce(len(text), limits.FILE_BYTES, f"the length of {name}")
    source = Source(name, normalize_text(text, name), used_at)
    parser = build_parser().parse_interactive("", start=start)
    tokens, lexical_error = _read_tokens(source)
    soft, stack = _get_soft_keywords(start), parser.parser_state.state_stack
    for index, token in enumerate(tokens):
        token.type = soft.reading(stack, tokens, index)
        try:
            tree: Tree[Token] = parser.feed_token(token)
        except UnexpectedToken as error:
            raise _diagnose_syntax_error(source, tokens[: index + 1], set(error.expected)) from None
    if lexical_error:
        raise lexical_error
    node = TreeBuilder(source, tokens, _get_declaration_starts()).build(tree)
    _limit_nesting(node)
    return node


def _read_tokens(source: Source) -> tuple[list[Token], ModelError | None]:
    """Return the tokens up to the end or to a lexical error, and that error.

    The error is not raised here, since an earlier syntax error takes precedence.
    """
    tokens: list[Token] = []
    try:
        tokens.extend(tokenize(source))
    except ModelError as error:
        return tokens, error
    last = tokens[-1] if tokens else Token("", "", 0, 1, 1)
    return [*tokens, Token("$END", "", line=last.line, column=(last.column or 1) + len(last))], None


@cache
def _get_soft_keywords(start: str) -> SoftKeywords:
    return SoftKeywords(build_parser(), start)


@cache
def _get_declaration_starts() -> frozenset[str]:
    """Return the terminals that can follow a declaration."""
    at_start: Any = build_parser().parse_interactive("", start="program")
    return frozenset(at_start.choices())


def _limit_nesting(root: core.Node) -> None:
    stack = [(root, 0)]
    while stack:
        node, depth = stack.pop()
        if isinstance(node, core.Located):
            limits.enforce(depth, limits.NESTING, "the nesting of this expression", node.at)
        stack.extend((child, depth + 1) for child in core.children(node))


def _diagnose_syntax_error(source: Source, seen: list[Token], expected: set[str]) -> ModelError:
    token = seen[-1]
    previous = seen[-2].type if len(seen) > 1 else ""
    actual = "end of input" if token.type == "$END" else f"`{token}`"
    advice = _suggest_fix(token, previous, expected)
    if token.type == "NAME" and seen[-2:-1] == ["let"] and "COMPARE" in expected:
        advice = "after an operator, put `let … in …` in parentheses"
    return ModelError(
        f"unexpected {actual}; {advice}", Position(source, token.line or 1, token.column or 1)
    )


def _suggest_fix(token: Token, previous: str, expected: set[str]) -> str:
    if token in KEYWORDS and "NAME" in expected:
        if "NUMBER" not in expected and (previous in _DECLARES_NAME or "_IF" not in expected):
            return f"`{token}` is a reserved word, so choose another name, such as `{token}_`"
        return f"expected an expression, and `{token}` is a reserved word"
    if token.type == "DOTTED" and "NAME" in expected:
        return "a name with a dot belongs to a component, so it cannot be declared"
    if token == "=":
        if "_ASSIGN" in expected and "COMPARE" not in expected:
            return "write `:=` to assign"
        return "write `==` to compare, or `:=` to assign"
    if token in (":=", "==") and "_DEFINE" in expected and "COMPARE" not in expected:
        return "write `=` here"
    if token == "==" and "_ASSIGN" in expected:
        return "write `:=` to assign"
    if token == ":=" and previous == "_RPAR" and "COMPARE" in expected:
        return "a `;` may be missing before this assignment"
    if token.type == "COMPARE" and "_AND" in expected:
        return "comparisons do not chain: write `a < b and b < c`"
    if token == "//":
        return "a comment starts with `#`"
    if token in _WORD_HINTS:
        return _WORD_HINTS[token]
    if token == "'" and previous == "_COMMA":
        return 'a pattern takes double quotes: "…"'
    if "NUMBER" in expected:
        return "expected a type" if "BOOL" in expected else "expected an expression"
    return _describe_expected(token, expected)


def _describe_expected(token: Token, expected: set[str]) -> str:
    keywords = KEYWORDS | _get_soft_keywords("program").terminals
    words = [word for word, terminal in keywords.items() if terminal in expected]
    if token.type == "NAME" and (close := get_close_matches(token.lower(), words, 1, 0.7)):
        return f"did you mean `{close[0]}`?"
    if "MEMBER" in expected:
        expected -= {"NOT"}
    if "NAME" in expected:
        expected -= {"DAEMON", "FAIRNESS", "NONE"}
    options = sorted(_SPELLINGS[name] for name in expected - _OPERATORS if name in _SPELLINGS)
    if len(options) > 14 or not options:
        return "an operator, a bracket or a `;` may be missing before it"
    return "expected " + " or ".join(filter(None, [", ".join(options[:-1]), options[-1]]))
