"""Split the text of an edge list into rows of cells, with one separator for the whole file."""

import ast
import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

lazy import networkx

from smtstab.language import limits
from smtstab.language.errors import ModelError, Position, Source
from smtstab.networks.listing import Attributes
from smtstab.networks.weights import is_number

MAX_TITLE_COUNT = 20
ARROW, SPACE, MIXED = "arrow", " ", "mixed"
_DELIMITERS = ("\t", ";", ",", "|")

_QUOTED = re.compile(r'"[^"]*"')
_COMMENT_LINE = re.compile(r"\s*(#|//|%)")
_COMMENT = re.compile(r'("[^"]*")|(?<=\s)(?:#|//).*')
_UNAMBIGUOUS_COMMENT = re.compile(r'("[^"]*")|(?<=\s)(?:(?<![\w.] )#|#(?!\S| [0-9])|//).*')
_ATTRIBUTES = re.compile(r"""("[^"]*")|((?<=\s)\{.*|(?<=[,;|])\{['}].*)""")
_NUMPY_SCALAR = re.compile(r"np\.\w+(?=\()")
_ARROW = re.compile(r'("[^"]*")|<?(?:-++|(?<!=)=++)>|<-+|--+|[→←↔⟶⟷⇒]|(?<=\s)[-–—](?=\s)')
_UNIT_SEPARATOR = "\x1f"
_WEIGHT_AFTER_ARROW = re.compile(rf"({_UNIT_SEPARATOR} *+[^\s:]++):?\s++([0-9]*[.,][0-9]+)$")
_ONE_WAY = re.compile(r"(?<![<=-])(?:-+|=+)>|<-++(?!>)|[→←⟶⇒]")
_TUPLE = r"\((?:[^()]|\((?:[^()]|\([^()]*+\))*+\))*+\)"
_BRACKETED = re.compile(rf"\s*[(\[]((?:[^()\[\]]|{_TUPLE})*+)[)\]]")
_BRACKETED_WITH_ATTRIBUTES = re.compile(r"\s*[(\[](.*\})\s*[)\]][ \t;,]*")
_LAST_NUMBER = re.compile(r"(?<![0-9.,'])[0-9][0-9.,']*+$")
_NAMED_BY_TUPLE = re.compile(rf'("[^"]*")|(?=\([^(),]*+[(,]){_TUPLE}')
_TABS_AS_SPACES = re.compile(r"[;,|] *+\t|\t *+[;,|]|^[0-9]++(\t[0-9]++)? ++[0-9.]++(\t|$)", re.M)
_CONTINUED = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
# Noncharacters stand for the commas and spaces inside a name such as `(0, 1)`.
_ESCAPE, _UNESCAPE = str.maketrans(", ", "\ufdd0\ufdd1"), str.maketrans("\ufdd0\ufdd1", ", ")


class TableRow(NamedTuple):
    """`text` is the line without its comment. `attributes` are from a NetworkX dictionary."""

    cells: list[str]
    at: Position
    text: str
    attributes: Attributes = ()
    comma_count: int = 0
    """The number of unquoted commas, including those before empty cells at the end."""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class EdgeTable(NamedTuple):
    """`comments` are the lines of comment, split as if they were rows."""

    separator: str
    rows: list[TableRow]
    comments: list[TableRow]
    warnings: list[str]

    @property
    def is_directed(self) -> bool:
        texts = (_QUOTED.sub("", row.text) for row in self.rows)
        return self.separator in (ARROW, MIXED) and any(map(_ONE_WAY.search, texts))


def read_table(source: Source) -> EdgeTable:
    lines, comments, declared = _read_lines(source)
    stripped_rows = _strip_annotations(lines, _COMMENT)
    hash_rows = (
        _strip_annotations(lines, _UNAMBIGUOUS_COMMENT) if "#" in source.text else stripped_rows
    )
    separator = declared or _detect_separator(stripped_rows, hash_rows)
    if separator == MIXED:  # A name that has a space cannot stand in a line that spaces split.
        pairs = zip(stripped_rows, hash_rows, strict=True)
        hash_rows = [a if _detect_line_separator(b.text) == SPACE else b for a, b in pairs]
    rows, warnings = _split_rows(stripped_rows, separator), []
    ambiguous_rows = [
        row for row, other in zip(hash_rows, stripped_rows, strict=True) if row.text != other.text
    ]
    if ambiguous_rows and separator != SPACE:
        uncut_rows = _split_rows(hash_rows, separator)
        in_names = _is_hash_in_names(rows, uncut_rows)
        if in_names is None:
            advice = "quote the name, or begin the comment with `# `"
            raise ModelError(
                f"`#` could start a comment or be in a name; {advice}", ambiguous_rows[0].at
            )
        reading = "part of a name" if in_names else "the start of a comment"
        warnings.append(f"`#` was read as {reading}, as on line {ambiguous_rows[0].at.line}")
        rows = uncut_rows if in_names else rows
    rows = [row for row in rows if any(row.cells)]
    for row in rows:
        if row.text.count('"') % 2:
            raise ModelError("a quotation mark is not closed", row.at)
        if separator in (",", MIXED) and len(row.filled) == 2 and _find_other_separator(row.text):
            advice = "use one separator in every line, or quote the names"
            raise ModelError(f"this comma could be a decimal mark or a separator; {advice}", row.at)
    if separator == MIXED:
        warnings.append("the lines have different separators, so each was split at its own")
    return EdgeTable(separator, rows, _split_rows(comments, separator), warnings)


def is_title(row: TableRow, nodes: set[str]) -> bool:
    """Return whether `row`, at the top of the file, cannot be an edge among `nodes`."""
    words = _split_row(row, MIXED)
    resembles_edge = len(words) <= 3 or is_number(words[2])
    return not nodes.intersection(words[: 2 if resembles_edge else 1])


def _read_lines(source: Source) -> tuple[list[TableRow], list[TableRow], str | None]:
    """Return the data lines, the comment lines, and the separator that Excel's `sep=;` declares."""
    lines: list[TableRow] = []
    comments: list[TableRow] = []
    declared = None
    numbered = enumerate(re.sub("[“”]", '"', source.text).split("\n"), 1)
    for line, text in numbered:
        at = Position(source, line, 1)
        if mark := _COMMENT_LINE.match(text):
            comments.append(TableRow([], at, text[mark.end() :]))
        elif re.fullmatch("sep=.", text):
            declared = text[-1] if text[-1] in _DELIMITERS else None
        elif text.strip(" \t;,"):
            if _CONTINUED.search(text) and _remove_unquoted(_COMMENT, text).count('"') % 2:
                text = " ".join([text, *_read_continuation(numbered, at)])
            lines.append(TableRow([], at, text))
            limits.enforce(len(lines), limits.EDGES + 1, "the number of lines", at)
    return lines, comments, declared


def _read_continuation(numbered: Iterator[tuple[int, str]], at: Position) -> Iterator[str]:
    """Yield the continuation lines of a quoted cell that has line breaks."""
    for _, text in numbered:
        yield text
        if text.count('"') % 2:
            if re.match(r'(?:[^"]|"")*+"([,;\t]|$)', text):
                return
            break
    raise ModelError("a quotation mark is not closed", at)


def _remove_unquoted(pattern: re.Pattern[str], text: str) -> str:
    return pattern.sub(lambda match: match[1] or "", text)


def _strip_annotations(lines: list[TableRow], comment: re.Pattern[str]) -> list[TableRow]:
    """Return `lines` without comments, NetworkX's attributes and enclosing brackets."""
    rows = []
    for _, at, text, attributes, _ in lines:
        text = _remove_unquoted(comment, text)
        if "{" in text:
            text = match[1] if (match := _BRACKETED_WITH_ATTRIBUTES.fullmatch(text)) else text
            if literal := "".join(match[2] or "" for match in _ATTRIBUTES.finditer(text)):
                attributes = _parse_dictionary(literal.rstrip(" \t;,"))
            text = _remove_unquoted(_ATTRIBUTES, text)
        comma_count = _QUOTED.sub("", text).count(",")
        text = text.rstrip(" \t;,")
        text = pair[1] if (pair := _BRACKETED.fullmatch(text)) else text
        if "(" in text:
            text = _NAMED_BY_TUPLE.sub(lambda match: match[1] or match[0].translate(_ESCAPE), text)
        rows.append(TableRow([], at, text, attributes, comma_count))
    return rows


def _parse_dictionary(literal: str) -> Attributes:
    """Return the items of a Python `literal`. A malformed one is an invalid weight."""
    try:
        items = ast.literal_eval(_NUMPY_SCALAR.sub("", literal)).items()
    except ValueError, SyntaxError, TypeError, AttributeError, MemoryError, RecursionError:
        return (("weight", literal),)
    return tuple((str(name), value) for name, value in items)


def _detect_separator(stripped_rows: list[TableRow], hash_rows: list[TableRow]) -> str:
    """Return the first separator that splits every line, other than titles at the top."""
    unquoted_text = "\n".join(_QUOTED.sub("", row.text) for row in hash_rows)
    for separator in (*_DELIMITERS, ARROW, SPACE):
        if separator in _DELIMITERS and separator not in unquoted_text:
            continue
        if separator == ARROW and not _ARROW.search(unquoted_text):
            continue
        if separator == "\t" and _TABS_AS_SPACES.search(unquoted_text):
            continue
        if separator == "," and _has_decimal_commas(stripped_rows):
            continue
        if separator == SPACE and re.search(
            "[;|]|(?<![0-9]),|,(?![0-9])", _join_data_lines(stripped_rows)
        ):
            continue
        if _splits_all_rows(stripped_rows, separator) or (
            separator != SPACE and _splits_all_rows(hash_rows, separator)
        ):
            return separator
    separators = {
        _detect_line_separator(row.text) for row in stripped_rows if len(_split_row(row, MIXED)) > 1
    }
    return MIXED if len(separators) > 1 else next(iter(separators), SPACE)


def _join_data_lines(lines: list[TableRow]) -> str:
    """Return the unquoted text of `lines`, from the first that is as short as an edge."""
    texts = [_QUOTED.sub("_", row.text) for row in lines]
    start = next((k for k, text in enumerate(texts) if len(text.split()) <= 3), 0)
    return "\n".join(texts[start:])


def _splits_all_rows(lines: list[TableRow], separator: str) -> bool:
    rows = [row for row in _split_rows(lines, separator) if any(row.cells)]
    start = max((k + 1 for k, row in enumerate(rows) if len(row.filled) < 2), default=0)
    if start > MAX_TITLE_COUNT or len(rows) - start <= min(start, 1):
        return False
    texts = (row.text for row in rows[start:] if _ARROW.search(row.text))
    if separator == SPACE and any(_detect_line_separator(text) == ARROW for text in texts):
        return False
    nodes = {cell for row in rows[start:] for cell in row.cells}
    for row in rows[:start]:
        is_row = len(_split_row(row, MIXED)) == 3 and _detect_line_separator(row.text) != SPACE
        if is_row or not (is_title(row, nodes) or row.text.strip().isdecimal()):
            return False
    return True


def _has_decimal_commas(lines: list[TableRow]) -> bool:
    """Return whether every comma could be a decimal one, as in `a b 0,5`, or any must be."""
    readings = {_find_other_separator(row.text) for row in lines if "," in row.text}
    return None not in readings or bool(readings - {None, SPACE})


def _find_other_separator(text: str) -> str | None:
    """Return the separator that splits `text` into two nodes and a number that has a comma."""
    unquoted_text = _QUOTED.sub("_", text).strip()
    last = _LAST_NUMBER.search(unquoted_text)
    if not (last and "," in last[0] and is_number(last[0])) or "," in unquoted_text[: last.start()]:
        return None
    unquoted_text = unquoted_text.partition(",")[0]
    separator = _find_first_separator(unquoted_text)
    cells = [cell for cell in _split_text(unquoted_text, separator) or () if cell]
    return separator if len(cells) >= 3 and all(map(is_number, cells[2:])) else None


def _is_hash_in_names(cut_rows: list[TableRow], uncut_rows: list[TableRow]) -> bool | None:
    """Return whether `switch #1` is a name, or None if both readings give a valid network.

    `cut_rows` are the rows if `#` starts a comment, and `uncut_rows` if it does not.
    """
    changed = [(a, b) for a, b in zip(cut_rows, uncut_rows, strict=True) if a.cells != b.cells]
    if any(len(a.filled) < min(2, len(b.filled)) for a, b in changed):
        return True
    widths = {len(a.cells) for a, b in zip(cut_rows, uncut_rows, strict=True) if a.cells == b.cells}
    if any(len(a.cells) not in widths and len(b.cells) in widths for a, b in changed):
        return True
    pairs = [(x, y) for a, b in changed for x, y in zip(a.cells, b.cells, strict=False) if x != y]
    if not any(c.isalpha() for stem, _ in pairs for c in stem):
        return False
    follows_weight = any(is_number(stem) and not stem.isdecimal() for stem, _ in pairs)
    if follows_weight or count_components(uncut_rows) > count_components(cut_rows):
        return False
    if len({frozenset(row.filled) for row in cut_rows}) < len(
        {frozenset(r.filled) for r in uncut_rows}
    ):
        return True
    return None


def count_components(rows: list[TableRow]) -> int:
    """Return the number of connected components, if each row links all of its cells."""
    links = ((row.filled[0], cell) for row in rows for cell in row.filled)
    return int(networkx.number_connected_components(networkx.Graph(links)))


def _split_rows(lines: list[TableRow], separator: str) -> list[TableRow]:
    return [TableRow(_split_row(row, separator), *row[1:]) for row in lines]


def _detect_line_separator(text: str) -> str:
    other = _find_other_separator(text)
    return (
        other if other and other != SPACE else _find_first_separator(_QUOTED.sub("_", text).strip())
    )


def _find_first_separator(unquoted_text: str) -> str:
    fallback = ARROW if _ARROW.search(unquoted_text) else SPACE
    marks = ";,|\t" if _TABS_AS_SPACES.search(unquoted_text) else _DELIMITERS
    return next((mark for mark in marks if mark in unquoted_text), fallback)


def _split_row(row: TableRow, separator: str) -> list[str]:
    cells = _split_text(
        row.text, _detect_line_separator(row.text) if separator == MIXED else separator
    )
    if cells is None:
        raise ModelError("cannot read this line as cells of a table", row.at)
    return cells


def _split_text(text: str, separator: str) -> list[str] | None:
    if separator == ARROW:
        text, separator = (
            _ARROW.sub(lambda match: match[1] or _UNIT_SEPARATOR, text),
            _UNIT_SEPARATOR,
        )
        text = _WEIGHT_AFTER_ARROW.sub(rf"\1{_UNIT_SEPARATOR}\2", text)
    if separator != "\t":
        text = text.replace("\t", " ")
    if separator == SPACE:
        text = text.strip()
    with suppress(csv.Error):
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        return [" ".join(cell.translate(_UNESCAPE).split()) for cell in cells]
    return None
