"""The texts of a model's components, and finding them on disk.

Only `gather` reads files. What it returns travels with the model, into workers and saved results.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from smtstab.language import core, limits
from smtstab.language.errors import ModelError, Source, create_unknown_name_error
from smtstab.language.files import read_text
from smtstab.language.lexer import tokenize
from smtstab.language.names import require_distinct
from smtstab.language.parser import parse_program


@dataclass(frozen=True)
class ComponentText:
    """The file of one `use`. `name` is `outer.inner` for a `use` within a component."""

    name: str
    file: str
    text: str


type ComponentTexts = tuple[ComponentText, ...]


def load_components(
    source: Source, path: Path | None, bundled: Mapping[str, Path]
) -> dict[ComponentText, Path]:
    """Read every component of `source`, at any depth, and return each with its path.

    `path` is the model's own file. If it is None, paths are relative to the working directory.
    """
    paths: dict[ComponentText, Path] = {}

    def visit(parent: Source, prefix: str, ancestors: list[tuple[Path, str]]) -> None:
        for use in parse_program(parent.text, parent.name, parent.used_at).uses:
            limits.enforce(len(paths) + 1, limits.COMPONENTS, "the number of components", use.at)
            directory = ancestors[-1][0].parent if ancestors else Path()
            file, display_name = _locate_file(
                use, directory, parent.name if ancestors else "", bundled
            )
            try:
                text = read_text(file)
            except ModelError as error:
                raise ModelError(error.message, use.at) from None
            _reject_cycle(use, file, display_name, ancestors)
            paths[ComponentText(prefix + use.name, display_name, text)] = file
            visit(
                Source(display_name, text, use.at),
                f"{prefix}{use.name}.",
                [*ancestors, (file, display_name)],
            )

    visit(source, "", [(path, source.name)] if path else [])
    return paths


class ParsedModel(NamedTuple):
    """A parsed file, with the parsed model of each of its `use`s by name."""

    program: core.Program
    components: frozendict[str, ParsedModel]

    def walk_components(self) -> Iterator[tuple[str, ParsedModel]]:
        """Yield the components at any depth, parents first, each with its qualified name."""
        for name, component in self.components.items():
            yield name, component
            yield from ((f"{name}.{inner}", x) for inner, x in component.walk_components())


def parse_components(program: core.Program, texts: ComponentTexts, prefix: str = "") -> ParsedModel:
    """Parse the components of `program`. If it is one itself, `prefix` is its name and a dot."""
    require_distinct(program.uses)
    components = {}
    for use in program.uses:
        name = prefix + use.name
        if (entry := next((entry for entry in texts if entry.name == name), None)) is None:
            raise ModelError(f"the text of the component `{name}` is missing", use.at)
        parsed = parse_program(entry.text, entry.file, use.at)
        components[use.name] = parse_components(parsed, texts, name + ".")
    return ParsedModel(program, frozendict(components))


def relocate_uses(text: str, old: Path, new: Path) -> str:
    """Return `text` with each relative `use` path rewritten from the directory `old` to `new`."""
    if old.resolve() == new.resolve():
        return text
    tokens = list(tokenize(Source("<text>", text)))
    for before, token in reversed(list(pairwise(tokens))):
        if before == "=" and token.type == "STRING" and not os.path.isabs(token[1:-1]):
            path = Path(os.path.relpath(old.resolve() / token[1:-1], new.resolve())).as_posix()
            text = f'{text[: token.start_pos]}"{path}"{text[token.end_pos :]}'
    return text


def _locate_file(
    use: core.Use, directory: Path, parent: str, bundled: Mapping[str, Path]
) -> tuple[Path, str]:
    """Return the path of the file of `use`, and the name under which messages cite it."""
    if use.is_bundled:
        if use.model not in bundled:
            message = create_unknown_name_error("bundled model", use.model, bundled).message
            raise ModelError(f'{message} (a file stands in quotes: "{use.model}.stab")', use.at)
        return bundled[use.model], bundled[use.model].name
    display_name = os.path.normpath(os.path.join(os.path.dirname(parent), use.model))
    if not os.path.isfile(directory / use.model):
        name = use.model.removesuffix(".stab")
        message = f"there is no file {display_name}"
        if name in bundled:
            message += f"; for the bundled model write `use {use.name} = {name}`"
        raise ModelError(message, use.at)
    return directory / use.model, display_name


def _reject_cycle(
    use: core.Use, file: Path, display_name: str, ancestors: list[tuple[Path, str]]
) -> None:
    for k, (earlier, _) in enumerate(ancestors):
        if os.path.samefile(earlier, file):
            cycle = " uses ".join([*(name for _, name in ancestors[k:]), display_name])
            raise ModelError(f"a model cannot be a component of itself: {cycle}", use.at)
