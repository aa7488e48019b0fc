"""Printing terms readably: definitions for long subterms, and valid ASCII identifiers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from textwrap import fill

from anyascii import anyascii

from smtstab.language.errors import replace_control_characters
from smtstab.language.lexer import ASCII_SPELLINGS
from smtstab.symbolic.terms import Term, cone

_MAX_SHARED_LENGTH, _MAX_INLINE_LENGTH = 60, 1500
"""A subterm with a longer text becomes a definition: if it is used repeatedly, and if once."""
_LINE_WIDTH = 100
_NEGATION_OVERLAY = "\u0338"
_OPERATOR_SPELLINGS = frozendict(
    ASCII_SPELLINGS
    | {"⊆": "subset of", "⊑": "prefix of", "∩": "intersect", "∪": "union", "∅": "{}"}
)


class PrintedTerms:
    """The texts of `roots`, and the `definitions` that they use, in dependency order.

    A term in `names` becomes a definition. `format_term` gets a term and its arguments' texts.
    """

    def __init__(
        self,
        roots: Sequence[Term],
        names: Mapping[Term, str],
        format_term: Callable[[Term, list[str]], str],
        create_identifier: Callable[[str], str],
    ) -> None:
        self.terms = list(cone(roots))
        use_counts = Counter([*roots, *(arg for term in self.terms for arg in term.args)])
        self.definitions: list[tuple[str, Term, str]] = []
        self._texts: dict[Term, str] = {}
        inline: dict[Term, list[str]] = {}
        for term in self.terms:
            args = []
            for arg in term.args:
                is_flattened = arg.op == term.op and arg.op in ("and", "or") and arg in inline
                args += inline[arg] if is_flattened else [self._texts[arg]]
            text = args[0] if term.op == "note" else format_term(term, args)
            max_length = _MAX_SHARED_LENGTH if use_counts[term] > 1 else _MAX_INLINE_LENGTH
            if term in names or (term.args and len(text) > max_length):
                name = create_identifier(names.get(term, f"part.{len(self.definitions)}"))
                self.definitions.append((name, term, text))
                text = name
            else:
                inline[term] = args
            self._texts[term] = text

    def __getitem__(self, term: Term) -> str:
        return self._texts[term]


class IdentifierTable:
    """Maps names to distinct identifiers that are not `reserved`. `sanitize` makes one valid."""

    def __init__(self, sanitize: Callable[[str], str], reserved: Iterable[str] = ()) -> None:
        self._sanitize = sanitize
        self._used = set(reserved)
        self._identifiers: dict[tuple[str, str], str] = {}

    def get_identifier(self, kind: str, name: str) -> str:
        if (kind, name) not in self._identifiers:
            self._identifiers[kind, name] = self.create_identifier(name)
        return self._identifiers[kind, name]

    def create_identifier(self, name: str) -> str:
        base = identifier = self._sanitize(transliterate_text(name))
        suffix_number = 1
        while identifier in self._used:
            suffix_number += 1
            identifier = f"{base}_{suffix_number}" if suffix_number > 2 else f"{base}_"
        self._used.add(identifier)
        return identifier


def transliterate_text(text: str) -> str:
    """Return `text` as one line of ASCII.

    Operators get their ASCII spelling and Greek letters their names. Other characters are
    transliterated.
    """
    text = unicodedata.normalize("NFC", replace_control_characters(text)).replace(" · ", ", ")
    # An operator that is a keyword needs spaces around it.
    text = re.sub(r" ?([∧∨⇒⟹∈∉⊆⊑∩∪]) ?", r" \1 ", re.sub(r"¬ ?", "¬ ", text))
    return re.sub(r"[^ -~]", lambda match: _transliterate_character(match[0]), text)


def _transliterate_character(character: str) -> str:
    if character in _OPERATOR_SPELLINGS:
        return _OPERATOR_SPELLINGS[character]
    base, *marks = list(unicodedata.normalize("NFD", character))
    if _NEGATION_OVERLAY in marks:  # `anyascii` drops it, which would invert the meaning.
        return f"not {transliterate_text(base).strip()}"
    words = unicodedata.name(base, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and base.isalpha():
        return words[-1].title() if base.isupper() else words[-1].lower()
    return anyascii(character) or f"U+{ord(character):04X}"


def wrap_line(line: str) -> str:
    return fill(
        line, _LINE_WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def strip_parentheses(text: str) -> str:
    """Remove the outer parentheses. A printed term that starts with one is enclosed by it."""
    return text[1:-1] if text.startswith("(") else text
