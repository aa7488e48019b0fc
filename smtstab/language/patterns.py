"""The regular expressions of `matches`, compiled to position (Glushkov) automata."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from smtstab.language import limits, sorts
from smtstab.language.errors import ModelError, Position

Letter = bool | int | str | None
WILDCARD = "."
_WORDS: dict[str, Letter] = {"true": True, "false": False, "none": None}
_OPERATORS = "*+?|()"
_PIECE = re.compile(r"[*+?|().]|[^\s*+?|().]+")


class Pattern(NamedTuple):
    """An automaton whose state k ≥ 1 is entered by reading `letters[k]`. It starts in state 0."""

    text: str
    at: Position
    letters: tuple[Letter, ...]
    successors: tuple[frozenset[int], ...]
    accepting: frozenset[int]

    def __repr__(self) -> str:
        return f"Pattern({self.text!r})"

    def advance(self, states: Iterable[int], value: Letter) -> frozenset[int]:
        following = {k for state in states for k in self.successors[state]}
        return frozenset(k for k in following if matches_letter(self.letters[k], value))

    def accepts(self, word: Iterable[Letter]) -> bool:
        states = frozenset([0])
        for value in word:
            if not (states := self.advance(states, value)):
                break
        return bool(states & self.accepting)

    def get_letter_sorts(self) -> set[sorts.Sort]:
        """Return the sorts of the pattern's letters, without the wildcard."""
        return {sorts.get_value_sort(letter) for letter in self.letters if letter != WILDCARD}


def matches_letter(letter: Letter, value: Letter) -> bool:
    return letter == WILDCARD or (letter == value and type(letter) is type(value))


class _Fragment(NamedTuple):
    nullable: bool
    first: frozenset[int]
    last: frozenset[int]


def compile_pattern(text: str, at: Position) -> Pattern:
    return _Compiler(text, at).pattern()


class _Compiler:
    def __init__(self, text: str, at: Position) -> None:
        self.text, self.at = text, at
        self.pieces = [(m.group(), m.start()) for m in _PIECE.finditer(text)][::-1]
        self.letters: list[Letter] = [WILDCARD]
        self.successors: list[set[int]] = [set()]

    def pattern(self) -> Pattern:
        whole = self.alternatives(0)
        if self.pieces:
            raise ModelError("this `)` has no `(` in the pattern", self.here())
        self.successors[0] |= whole.first
        accepting = whole.last | {0} if whole.nullable else whole.last
        return Pattern(
            self.text,
            self.at,
            tuple(self.letters),
            tuple(map(frozenset, self.successors)),
            accepting,
        )

    def here(self) -> Position:
        offset = self.pieces[-1][1] + 1 if self.pieces else 0
        return self.at._replace(column=self.at.column + offset)

    def take(self, *expected: str) -> str | None:
        return self.pieces.pop()[0] if self.pieces and self.pieces[-1][0] in expected else None

    def link(self, sources: frozenset[int], targets: frozenset[int]) -> None:
        for source in sources:
            self.successors[source] |= targets

    def alternatives(self, depth: int) -> _Fragment:
        limits.enforce(depth, limits.NESTING, "the nesting of this pattern", self.at)
        whole = self.sequence(depth)
        while self.take("|"):
            part = self.sequence(depth)
            nullable = whole.nullable or part.nullable
            whole = _Fragment(nullable, whole.first | part.first, whole.last | part.last)
        return whole

    def sequence(self, depth: int) -> _Fragment:
        whole = _Fragment(True, frozenset(), frozenset())
        while self.pieces and self.pieces[-1][0] not in ("|", ")"):
            part = self.repetition(depth)
            self.link(whole.last, part.first)
            whole = _Fragment(
                whole.nullable and part.nullable,
                whole.first | part.first if whole.nullable else whole.first,
                whole.last | part.last if part.nullable else part.last,
            )
        return whole

    def repetition(self, depth: int) -> _Fragment:
        part = self.atom(depth)
        operators = set(iter(lambda: self.take("*", "+", "?"), None))
        if operators & {"*", "+"}:
            self.link(part.last, part.first)
        return part._replace(nullable=part.nullable or bool(operators & {"*", "?"}))

    def atom(self, depth: int) -> _Fragment:
        at = self.here()
        piece = self.pieces.pop()[0].replace("−", "-")
        if piece == "(":
            inner = self.alternatives(depth + 1)
            if not self.take(")"):
                raise ModelError("this `(` is never closed in the pattern", at)
            return inner
        if piece in _OPERATORS:
            raise ModelError(f"`{piece}` needs something before it to repeat", at)
        if re.fullmatch(r"0[0-9]+", piece):
            raise ModelError("put spaces between the letters of a pattern", at)
        is_number = re.fullmatch(r"-?[0-9]{1,60}", piece)
        self.letters.append(int(piece) if is_number else _WORDS.get(piece, piece))
        self.successors.append(set())
        state = len(self.letters) - 1
        limits.enforce(state, limits.PATTERN_LETTERS, "the number of letters in this pattern", at)
        return _Fragment(False, frozenset([state]), frozenset([state]))
