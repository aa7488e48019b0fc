"""Find the titles, the header and the line of counts above the edges of a table.

A line is one of these only if, as an edge, it would make the graph invalid. A line that could be
either is refused, except for `0,1`, the usual first edge of a numbered graph.
"""

import re
from dataclasses import dataclass, field

from smtstab.language.errors import ModelError
from smtstab.networks.dialects import (
    MAX_TITLE_COUNT,
    MIXED,
    SPACE,
    EdgeTable,
    TableRow,
    count_components,
    is_title,
)
from smtstab.networks.weights import WEIGHT_NAMES, is_number, normalize_name

_END_COLUMN_NAMES = (
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"),
    ("src", "dest"), ("from", "to"), ("node1", "node2"), ("nodea", "nodeb"), ("start", "end"),
    ("tail", "head"), ("parent", "child"), ("vertex1", "vertex2"), ("u", "v"),
)  # fmt: skip
_COLUMN_NUMBERS = (["0", "1"], ["0", "1", "2"])


@dataclass
class TableBody:
    """The rows that are edges. `header` has the names of their columns, if the file gives any."""

    rows: list[TableRow]
    header: TableRow | None = None
    warnings: list[str] = field(default_factory=list)


def find_end_columns(row: TableRow) -> tuple[int, int] | None:
    """Return the indices of the columns that `row` names as the two ends of an edge."""
    words = [normalize_name(cell) for cell in row.cells]
    for ends in _END_COLUMN_NAMES:
        for suffix in ("", "node", "id", "nodeid"):
            source, target = (end + suffix for end in ends)
            if source in words and target in words:
                return words.index(source), words.index(target)
    return None


def find_body(table: EdgeTable) -> TableBody:
    rows = table.rows
    start = _count_titles(rows)
    body = TableBody(rows[start:])
    for row in rows[:start]:
        body.warnings.append(
            f"line {row.at.line}, `{_format_row(row)}`, is no edge and was skipped"
        )
    if not body.rows:
        return body
    first, *rest = body.rows
    is_indexed = _has_row_names(first, rest)
    if is_indexed or _is_header(first, rest):
        body.header, body.rows = first, [row for row in rest if row.cells != first.cells]
        if not {"source", "target"} <= set(map(normalize_name, first.cells)):
            body.warnings.append(
                f"line {first.at.line}, `{_format_row(first)}`, was read as a header"
            )
        if is_indexed:
            body.warnings.append("the first column was read as row names, and ignored")
            body.header = first._replace(cells=first.cells[not first.cells[0] :])
            body.rows = [row._replace(cells=row.cells[1:]) for row in body.rows]
    elif len(first.filled) > 2 and (header := _find_commented_header(table, first)):
        body.header = header
        body.warnings.append(f"the comment on line {header.at.line} was read as a header")
    elif rest:
        _classify_first_row(body)
    # A header that is narrower than its rows and does not name the ends may be a title.
    is_narrower = bool(body.rows) and len(first.filled) < len(body.rows[0].filled)
    may_lack_header = not body.header or (is_narrower and not find_end_columns(first))
    if may_lack_header and _could_be_column_numbers(table, body.rows):
        alternative = "the header that pandas writes, which numbers the columns"
        error = _create_ambiguity_error(body.rows[0], alternative)
        if len(body.rows[0].filled) > 2:
            raise error
        body.warnings.append(f"line {body.rows[0].at.line} was read as an edge. {error.message}")
    return body


def _format_row(row: TableRow) -> str:
    text = " ".join(row.filled)
    return text if len(text) <= 40 and text.isprintable() else ascii(text[:39])[1:-1] + "…"


def _collect_nodes(rows: list[TableRow], columns: tuple[int, int] | None = None) -> set[str]:
    if columns:
        return {cell for row in rows for k in columns for cell in row.cells[k : k + 1]}
    return {cell for row in rows for cell in row.filled[:2]}


def _count_titles(rows: list[TableRow]) -> int:
    """Return the number of title lines at the start of `rows`."""
    for k, row in enumerate(rows[: MAX_TITLE_COUNT + 1]):
        if find_end_columns(row) and _is_header(row, rows[k + 1 :]):
            nodes, above = _collect_nodes(rows[k + 1 :]), [each.filled[:2] for each in rows[:k]]
            has_edge = any(ends[0] in nodes or all(map(str.isdecimal, ends)) for ends in above)
            if not has_edge and not _collect_nodes([row]) & _collect_nodes(rows[:k]):
                return k
    k = 0
    while k < min(MAX_TITLE_COUNT, len(rows) - 1):
        cells, rest = rows[k].filled, rows[k + 1 :]
        is_count = len(cells) == 1 and cells[0] in _count_nodes_and_edges(rest)
        is_prose = len(cells) > max(3, len(rows[-1].filled)) and not is_number(cells[0])
        if not (
            is_count or ((len(cells) == 1 or is_prose) and is_title(rows[k], _collect_nodes(rest)))
        ):
            break
        k += 1
    return k


def _count_nodes_and_edges(rows: list[TableRow]) -> tuple[str, str]:
    edges = [row for row in rows if len(row.filled) > 1]
    return str(len(_collect_nodes(edges))), str(len(edges))


def _is_header(row: TableRow, rest: list[TableRow]) -> bool:
    columns, cells = find_end_columns(row), row.filled
    rest = [each for each in rest if each.cells != row.cells]
    nodes = _collect_nodes(rest, columns if len(cells) > 2 else None)
    if nodes & _collect_nodes([row], columns):
        return _is_numbering(cells) and _is_fractional_column(rest, 2) and len(cells) == 3
    if columns:
        return bool(rest) or cells != ["u", "v"]
    if not rest or len(cells) < 2:
        return False
    if all(is_number(node) for node in nodes):
        if _is_numbering(cells):
            return not any(map(str.isdecimal, nodes))
        return all(not is_number(cell) for cell in cells)
    if _is_numbering(cells) or (len(cells) > 2 and normalize_name(cells[-1]) in WEIGHT_NAMES):
        return True
    stem = cells[0][:-1]  # as in `V1,V2` and `Station A,Station B`
    is_pair = (
        stem
        and cells[1][:-1] == stem
        and normalize_name(cells[0][-1] + cells[1][-1]) in ("12", "ab")
    )
    return bool(is_pair) and not any(node.startswith(stem) for node in nodes)


def _is_numbering(cells: list[str]) -> bool:
    """Return whether `cells` are the default names that pandas gives to columns."""
    return cells == [str(k) for k in range(len(cells))]


def _is_fractional_column(rows: list[TableRow], column: int) -> bool:
    cells = ["".join(row.cells[column : column + 1]) for row in rows]
    return all(is_number(cell) and not cell.isdecimal() for cell in cells)


def _has_row_names(first: TableRow, rest: list[TableRow]) -> bool:
    """pandas and R's `write.csv` leave their heading empty, and `write.table` leaves it out."""
    names = [row.cells[0] for row in rest]
    if len(first.filled) < 2 or not rest or not all(names):
        return False
    if not first.cells[0]:
        if any(map(is_number, first.filled)) and not _is_numbering(first.filled):
            return False
        is_wider = any(len(row.cells) == len(first.cells) for row in rest)
        return is_wider and (bool(find_end_columns(first)) or len(set(names)) == len(names))
    if len(set(names)) < len(names) or any(len(r.cells) != len(first.cells) + 1 for r in rest):
        return False
    if first.text.startswith(SPACE) and not rest[0].text.startswith(SPACE):
        return _is_numbering(names)
    if len(first.cells) == 2 and _is_fractional_column(rest, 2):
        return False
    is_quoted = all(row.text.lstrip().startswith('"') for row in (first, *rest))
    is_named = any(not is_number(row.cells[2]) for row in rest) and bool(find_end_columns(first))
    return all(map(str.isdecimal, names)) and (is_named or is_quoted) and _is_header(first, rest)


def _find_commented_header(table: EdgeTable, first: TableRow) -> TableRow | None:
    """Return the comment above `first` if it is a header, as NumPy writes one."""
    above = [row for row in table.comments if row.at.line < first.at.line]
    fits = above and len(above[-1].cells) == len(first.cells) and find_end_columns(above[-1])
    return above[-1] if fits else None


def _could_be_column_numbers(table: EdgeTable, rows: list[TableRow]) -> bool:
    """Return whether `rows[0]` could be pandas' default header, above another valid network."""
    first, *rest = rows
    cells, nodes = first.filled, _collect_nodes(rest)
    # `first.text` lacks the brackets, attributes and comment that would mark the line as an edge.
    line = first.at.source.text.split("\n")[first.at.line - 1]
    if cells not in _COLUMN_NUMBERS or re.findall(r'[^\s",;|]+', line) != cells:
        return False
    if table.separator == MIXED or any(len(row.filled) < 2 for row in rest):
        return False
    # NumPy, NetworkX and SNAP start an unweighted list with the edge `0 1`, often below a comment.
    is_below_comment = any(row.at.line < first.at.line for row in table.comments)
    if len(cells) == 2 and (table.separator == SPACE or is_below_comment):
        return False
    is_repeated = any(set(r.filled[:2]) == {"0", "1"} and r.filled[2:] == cells[2:] for r in rest)
    fills_gap = len(nodes) > 1 and nodes == {"0", *map(str, range(2, len(nodes) + 1))}
    ends = [row._replace(cells=row.filled[:2]) for row in rest]
    return not is_repeated and not fills_gap and count_components(ends) == 1


def _classify_first_row(body: TableBody) -> None:
    first, *rest = body.rows
    cells, nodes = first.filled, _collect_nodes(rest)
    size, count = _count_nodes_and_edges(rest)
    is_repeated = len(cells) == 2 and any(set(row.filled[:2]) == set(cells) for row in rest)
    line = f"line {first.at.line}, `{_format_row(first)}`,"
    alternative = None
    if cells in ([size, count], [size, size, count]):
        could_be_edge = cells[0] != cells[1] and nodes & set(cells)
        is_narrower = len(rest) > 1 and all(len(row.filled) > len(cells) for row in rest)
        if is_narrower or not could_be_edge:
            body.rows = rest
            body.warnings.append(f"{line} was read as the numbers of nodes and edges")
        elif len(rest) > 1 and not is_repeated:
            alternative = f"say that there are {size} nodes and {count} edges"
    elif len(cells) == 2 and all(len(r.filled) == 3 and is_number(r.filled[2]) for r in rest):
        alternative = "a title, since only this line has no weight"
    elif find_end_columns(first):
        body.warnings.append(f"{line} was read as an edge, since it names a node further down")
    if alternative:
        raise _create_ambiguity_error(first, alternative)


def _create_ambiguity_error(row: TableRow, alternative: str) -> ModelError:
    header = "source,target,weight" if len(row.filled) == 3 else "source,target"
    return ModelError(
        f"`{_format_row(row)}` could be an edge, or {alternative}. If it is an edge, put the header"
        f" `{header}` above it, with the file's separator; if not, begin it with #",
        row.at,
    )
