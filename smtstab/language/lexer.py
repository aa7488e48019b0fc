"""Text to tokens, with the symbols that papers print and advice on other languages' habits."""

import re
from collections.abc import Iterator

from lark import Token

from smtstab.language import limits
from smtstab.language.errors import ModelError, Position, Source

_SILENT_WORDS = (
    "protocol param channel from to capacity process at spec claim def send sequences after within "
    "for in if else implies or and"
)
_KEPT_WORDS = (
    "require topology ids daemon fairness var input output action environment receive skip bool "
    "neighbor finite infinite always step eventually not true false none"
)
KEYWORDS = {word: "_" + word.upper() for word in _SILENT_WORDS.split()} | {
    word: word.upper() for word in _KEPT_WORDS.split()
}
PUNCTUATION = {
    "(": "_LPAR", ")": "_RPAR", "[": "LSQB", "]": "_RSQB", "{": "_LBRACE", "}": "_RBRACE",
    ",": "_COMMA", ":": "_COLON", ";": "_SEMI", "..": "_DOTS", "=": "_DEFINE", ":=": "_ASSIGN",
    "->": "_ARROW", "+": "PLUS", "-": "MINUS", "'": "PRIME", "?": "QUESTION",
    **dict.fromkeys(["*", "//", "%", "∩"], "TIMES"),
    **dict.fromkeys(["++", "∪", "\\"], "PLUS"), "**": "POWER", "∅": "EMPTY",
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">=", "∉", "⊆", "⊑"], "COMPARE"),
}  # fmt: skip
_TERMINALS = KEYWORDS | PUNCTUATION
ASCII_SPELLINGS = {
    "→": "->", "⟶": "->", "∧": "and", "∨": "or", "¬": "not", "≠": "!=", "≤": "<=", "≥": ">=",
    "⩽": "<=", "⩾": ">=", "⇒": "implies", "⟹": "implies", "′": "'", "’": "'", "‘": "'", "−": "-",
    "–": "-", "≔": ":=", "×": "*", "∈": "in", "⊥": "none", "^": "**", "∘": "++", "∖": "\\",
}  # fmt: skip
_MISTAKE_HINTS = {
    "&&": "write `and`", "&": "write `and`", "/\\": "write `and`",
    "||": "write `or`", "|": "write `or`", "\\/": "write `or`",
    "!": "write `not`", "~": "write `not`", "=>": "write `implies`", "==>": "write `implies`",
    "<>": "write `!=`", "/=": "write `!=`", "===": "write `==`", "!==": "write `!=`",
    "-->": "write `->`", "←": "write `:=`", "+=": "write `x := x + e`", "-=": "write `x := x - e`",
    "/": "write `//`, which rounds down",
    "/*": "a comment starts with `#`", "...": "a range is written `lo..hi`",
    "…": "a range is written `lo..hi`",
    ".": "write `x[p]` for the variable `x` of process `p`; numbers are integers",
    "∀": "write `all(e for p in processes)`", "∃": "write `any(e for p in processes)`",
}  # fmt: skip
_QUOTES = '"“”„'
_SYMBOLS = sorted([*PUNCTUATION, *ASCII_SPELLINGS, *_MISTAKE_HINTS], key=len, reverse=True)
# Many scripts spell words with combining marks, which `\w` leaves out.
WORD = r"[^\W\d][\w\u0300-\u036f\u0900-\u0dff\u0e31-\u0e4e]*"
_TOKEN = re.compile(
    r"(?P<blank>[\s\u200b\u2060\ufeff]+|#[^\n]*)|(?P<NUMBER>[0-9]+)"
    rf"|(?P<DOTTED>{WORD}(?:\.{WORD})+)|(?P<NAME>{WORD})"
    rf"|(?P<STRING>[{_QUOTES}][^{_QUOTES}]*[{_QUOTES}])"
    rf"|(?P<symbol>{'|'.join(map(re.escape, _SYMBOLS))})|(?P<stray>.)"
)


def tokenize(source: Source) -> Iterator[Token]:
    line, line_start, depth, count = 1, 0, 0, 0
    for match in _TOKEN.finditer(source.text):
        kind, text = match.lastgroup or "", match.group()
        if kind != "blank":
            at = Position(source, line, match.start() - line_start + 1)
            depth += (text in "([{") - (text in ")]}")
            count += 1
            limits.enforce(depth, limits.NESTING, "the nesting of brackets", at)
            limits.enforce(count, limits.TOKENS, "the number of tokens", at)
            _reject_invalid_token(kind, text, at)
            ascii_text = ASCII_SPELLINGS.get(text, text)
            terminal = _TERMINALS.get(ascii_text, kind)
            yield Token(terminal, ascii_text, match.start(), line, at.column, end_pos=match.end())
        if "\n" in text:
            line += text.count("\n")
            line_start = match.start() + text.rindex("\n") + 1


def _reject_invalid_token(kind: str, text: str, at: Position) -> None:
    if text in _MISTAKE_HINTS:
        raise ModelError(f"`{text}` is not part of the language; {_MISTAKE_HINTS[text]}", at)
    if kind == "stray" and text in _QUOTES:
        raise ModelError("this quote is never closed", at)
    if kind == "stray":
        shown = f"`{text}`" if text.isprintable() else f"U+{ord(text):04X}"
        raise ModelError(f"unexpected character {shown}", at)
    if kind == "NUMBER":
        limits.enforce(len(text), limits.INTEGER_BITS // 4, "the number of digits", at)
