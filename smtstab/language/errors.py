"""Source positions, and the one exception that bad input raises."""

from collections.abc import Iterable
from typing import Any, NamedTuple
lazy from difflib import get_close_matches

from smtstab.aliases import get_members

_EXCERPT_WIDTH = 100
DEFAULT_CLAIM, BUILT_IN = "<default claim>", "<built in>"
"""The names of the sources that no user wrote. An error does not cite them."""


class Source(NamedTuple):
    """A text, and the name under which messages cite it. `used_at` is the `use` of a component."""

    name: str
    text: str
    used_at: Position | None = None

    @property
    def start(self) -> Position:
        return Position(self, 1, 1)

    @property
    def component(self) -> str | None:
        """The source's name if it is a component, else None."""
        return self.name if self.used_at else None

    def uses(self) -> list[Position]:
        """Return the position of each `use` that led to this text, innermost first."""
        return [self.used_at, *self.used_at.source.uses()] if self.used_at else []


class Position(NamedTuple):
    """A position in a source. Lines and columns count from 1."""

    source: Source
    line: int
    column: int

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"

    def __repr__(self) -> str:
        return f"<{self}>"

    def format_excerpt(self) -> str:
        """Return the source line, with a caret under the column."""
        lines = self.source.text.split("\n")
        line = lines[self.line - 1] if 0 < self.line <= len(lines) else ""
        skipped = max(0, self.column - _EXCERPT_WIDTH)
        shown = replace_control_characters(line[skipped : self.column + _EXCERPT_WIDTH])
        gutter = f"{self.line:>4} | "
        return f"{gutter}{shown}\n{' ' * (len(gutter) + self.column - 1 - skipped)}^"


class ModelError(Exception):
    """Bad input: a model, an option or a saved result that cannot be used."""

    def __init__(
        self,
        message: str,
        position: Position | None = None,
        state: dict[str, Any] | None = None,
        state_text: str | None = None,
    ) -> None:
        """`state` has process indices. `state_text` is that state with a graph's node names."""
        if position and position.source.name in (DEFAULT_CLAIM, BUILT_IN):
            position = None
        super().__init__(message, position, state, state_text)
        self.state_text = state_text
        self.message = message
        self.position = position
        self.state = state

    @property
    def line(self) -> int | None:
        return self.position.line if self.position else None

    @property
    def column(self) -> int | None:
        return self.position.column if self.position else None

    def __str__(self) -> str:
        text = self.message
        if self.position:
            text = f"{self.position}: {text}\n{self.position.format_excerpt()}"
            for use in self.position.source.uses():
                text += f"\nin the component used at {use}\n{use.format_excerpt()}"
        if self.state_text:
            text += f"\nin the state {self.state_text}"
        elif self.state:
            text += "\nin the state " + "; ".join(
                f"{name} = {format_value(values)}" for name, values in self.state.items()
            )
        return text

    def _render_traceback_(self) -> list[str]:
        """Return the lines that IPython shows instead of Python's traceback."""
        return [f"\x1b[31mModelError\x1b[0m: {self}"]

    def to_json(self) -> dict[str, Any]:
        data: dict[str, Any] = {"message": self.message, "line": self.line, "column": self.column}
        if self.position:
            data["file"] = self.position.source.name
            if uses := self.position.source.uses():
                data["used_at"] = list(map(str, uses))
        if self.state:
            data["state"] = self.state
        if self.state_text:
            data["state_text"] = self.state_text
        return data


def replace_control_characters(text: str) -> str:
    """Return `text` with a space for each character that is invalid in a terminal or in XML."""
    return "".join(c if c.isprintable() else " " for c in text)


class Implied(Position):
    """The position of a comparison that was generated from sugar, and so gets no warning."""


def sort_members(members: Iterable[Any]) -> list[Any]:
    """Return `members` in the order of a loop: ascending, symbols by name, and `none` last."""
    return sorted(members, key=lambda member: (member is None, isinstance(member, str), member))


def format_value(value: object) -> str:
    """Return `value` in the syntax of the language."""
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(format_value, value))}]"
    if isinstance(value, frozenset):
        return "{" + ", ".join(map(format_value, sort_members(value))) + "}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {format_value(item)}" for key, item in value.items()) + "}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def create_unknown_name_error(
    what: str, name: str, known: Iterable[str], at: Position | None = None
) -> ModelError:
    """Return the error for a `name` that is not in `known`, with the closest match as a hint."""
    names = sorted(set(known))
    close = [n for n in names if n.lower() == name.lower()] or get_close_matches(name, names, 1)
    advice = ""
    if close:
        advice = f"; did you mean `{close[0]}`?"
    elif 0 < len(names) <= 15:
        advice = "; choose from " + ", ".join(f"`{n}`" for n in names)
    return ModelError(f"unknown {what} `{name}`{advice}", at)


def parse_choice(what: str, text: str, literal: Any, at: Position | None = None) -> Any:
    """Return `text`. Raise `ModelError` unless it is a member of the `Literal` type `literal`."""
    if text not in get_members(literal):
        raise create_unknown_name_error(what, str(text), get_members(literal), at)
    return str(text)
