"""The holes of a program, and its text with the holes replaced by expressions."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from smtstab.language import core
from smtstab.language.errors import ModelError, Position, Source
from smtstab.language.lexer import tokenize


class WrittenHole(NamedTuple):
    """A hole in a source. `name` is that of its def, prefixed by that of its block if it has one.

    Blocks that include the same code share its holes, which are named as in `A.next = B.next`.
    `arguments` are source texts. The text from offset `start` to `end` is `: TYPE = ?(…)`.
    """

    name: str
    node: core.Hole
    arguments: tuple[str, ...]
    start: int
    end: int

    def __str__(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"


@lru_cache(maxsize=16)
def find_holes(program: core.Program) -> dict[Position, WrittenHole]:
    """Return the holes of `program` by position."""
    uses: dict[Position, dict[str, core.Hole]] = {}
    for name, definition in list_definitions(program):
        if isinstance(hole := definition.body, core.Hole):
            uses.setdefault(hole.at, {})[name] = hole
    return {at: _locate_hole(" = ".join(own), next(iter(own.values()))) for at, own in uses.items()}


def list_definitions(program: core.Program) -> list[tuple[str, core.Definition]]:
    """Return each def of `program` with its name, prefixed by that of its block if it has one."""
    own = [(f"{block.name}.{x.name}", x) for block in program.blocks for x in block.definitions]
    return own + [(x.name, x) for x in program.definitions]


def require_no_holes(program: core.Program) -> None:
    for hole in find_holes(program).values():
        advice = "`smtstab synthesize` fills it, and only then can the model be run or judged"
        raise ModelError(f"`{hole.name}` is a hole; {advice}", hole.node.at)


def fill_holes(source: Source, bodies: Mapping[WrittenHole, str]) -> str:
    """Return the text of `source` with each of its holes replaced by the text in `bodies`.

    The continuation lines of a body are indented below its def.
    """
    text = source.text
    own = (hole for hole in bodies if hole.node.at.source == source)
    for hole in sorted(own, key=lambda hole: -hole.start):
        line = text[text.rfind("\n", 0, hole.start) + 1 : hole.start]
        indent = "\n  " + line[: len(line) - len(line.lstrip())]
        body = bodies[hole]
        body = indent + body.replace("\n", indent) if "\n" in body else f" {body}"
        text = f"{text[: hole.start].rstrip(' ')} ={body}{text[hole.end :]}"
    return text


def _locate_hole(name: str, hole: core.Hole) -> WrittenHole:
    tokens = list(tokenize(hole.at.source))
    mark = next(k for k, t in enumerate(tokens) if (t.line, t.column) == hole.at[1:])
    keyword = next(k for k in range(mark, -1, -1) if tokens[k].type == "_DEF")
    colon = next(token for token in tokens[keyword:] if token == ":")
    arguments, depth = [""], 0
    for previous, token in zip(tokens[mark + 1 :], tokens[mark + 2 :], strict=False):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if depth < 0:
            break
        if token == "," and not depth:
            arguments.append("")
        else:
            token_text = hole.at.source.text[token.start_pos : token.end_pos]
            arguments[-1] += token_text if token.start_pos == previous.end_pos else f" {token_text}"
    texts = tuple(text.strip() for text in arguments if text)
    return WrittenHole(name, hole, texts, colon.start_pos or 0, token.end_pos or 0)
