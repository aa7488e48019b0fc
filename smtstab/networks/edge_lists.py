"""Parse a table that has one edge a row: first its dialect, then its header, then its rows."""

import re
import unicodedata
from collections import Counter
from decimal import Decimal

from smtstab.language.errors import ModelError, Source
from smtstab.networks.dialects import SPACE, EdgeTable, TableRow, read_table
from smtstab.networks.headers import TableBody, find_body, find_end_columns
from smtstab.networks.listing import Listing, NamedEdge
from smtstab.networks.weights import WEIGHT_NAMES, is_number, normalize_name, parse_number

_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_SCIENTIFIC = re.compile(r"-?[0-9](\.[0-9]+)?[eE]\+[01][0-9]")
_MULTIPLE_NODES = re.compile(r"[0-9]+( [0-9]+)+|.* (<?-+>|--) .*")
_CONTAINS_SEPARATOR = re.compile(r'[;|"{}→]|->|--|^[(\[][^)\]]*$|^[^(\[]*[)\]]$')
_SPREADSHEET_ERROR = re.compile(r"N/A|NAME\?|(DIV/0|NULL|NUM|REF|VALUE)!")
_MISSING_VALUES = ("", "na", "nan", "inf")
_TWO_NODES_MESSAGE = "an edge is two nodes, as in `0 1`; a comment starts with #"


def parse_edge_list(source: Source) -> Listing:
    """Raise `ModelError`, with the fix, if `source` can be read in two ways."""
    table = read_table(source)
    body = find_body(table)
    if not body.rows:
        raise ModelError(f"{source.name} has no edge; write one a line, as in `0 1`")
    for row in table.comments:
        if row.cells and _SPREADSHEET_ERROR.fullmatch(row.cells[0]):
            raise ModelError(f"`#{row.cells[0]}` is a spreadsheet's error, not a node", row.at)
    listing = Listing(is_directed=table.is_directed, warnings=table.warnings + body.warnings)
    if body.header and len(body.header.filled) > 2:
        header, *rows = _remove_alignment([body.header, *body.rows], listing.warnings)
        listing.edges = _read_edges_by_header(header, rows, listing.warnings)
    else:
        listing.edges = _read_edges_by_position(body)
    listing.edges = _normalize_integer_names(listing.edges)
    listing.nodes = list(dict.fromkeys(name for edge in listing.edges for name in edge[:2]))
    _require_one_spelling(listing.edges)
    listing.warnings += _check_unusual_names(table, listing, has_header=bool(body.header))
    first, *rest = listing.edges
    if not body.header and first.at and not any(set(first[:2]) & set(e[:2]) for e in rest):
        listing.advice = f"if line {first.at.line} is a header, call the ends `source` and `target`"
    return listing


def _remove_alignment(lines: list[TableRow], warnings: list[str]) -> list[TableRow]:
    """Return the header and the rows without their empty cells, if tabs only align the columns."""
    header, *rows = lines
    gaps = [k for k, cell in enumerate(header.cells) if not cell]
    is_ragged = any(cell for row in rows for k in gaps for cell in row.cells[k : k + 1])
    is_full = all(len(row.filled) == len(header.filled) for row in rows)
    if "\t\t" not in header.text or not (is_ragged and is_full):
        return lines
    weights = [k for k, cell in enumerate(header.filled) if normalize_name(cell) in WEIGHT_NAMES]
    if not all(_is_weight(row.filled[k]) for row in rows for k in weights):
        return lines
    warnings.append("each run of tabs was read as one, since the rows do not match the header")
    return [row._replace(cells=row.filled) for row in lines]


def _read_edges_by_header(
    header: TableRow, rows: list[TableRow], warnings: list[str]
) -> list[NamedEdge]:
    words = [normalize_name(cell) for cell in header.cells]
    others = [k for k, cell in enumerate(header.cells) if cell]
    ends = find_end_columns(header)
    names = [cell or f"column {k + 1}" for k, cell in enumerate(header.cells)]
    if len(others) == 3 and words[others[2]] in ("2", "v3", "x3"):  # unnamed in pandas and in R
        names[others[2]] = words[others[2]] = "weight"
    if not ends and len(others) == 3 and words[others[2]] in WEIGHT_NAMES:
        ends = others[0], others[1]
    if not ends:
        raise ModelError("name the columns of an edge's ends `source` and `target`", header.at)
    others = [k for k in others if k not in ends]
    cells = [row.cells + [""] * len(words) for row in rows]
    if ignored := [f"`{names[k]}`" for k in others if words[k] not in WEIGHT_NAMES]:
        warnings.append(f"these columns were ignored: {', '.join(ignored)}")
    for k, name in enumerate(header.cells):
        if not name and any(padded_cells[k] for padded_cells in cells):
            advice = "if tabs only align the columns, leave one between each two"
            warnings.append(f"column {k + 1} has no heading, and was ignored; {advice}")
    edges = []
    for row, padded_cells in zip(rows, cells, strict=True):
        if any(row.cells[len(words) :]) or _has_split_weight(header, row):
            advice = "quote a name or a number that has the separator in it"
            raise ModelError(f"this line has more columns than the header; {advice}", row.at)
        if not (padded_cells[ends[0]] and padded_cells[ends[1]]):
            raise ModelError(_TWO_NODES_MESSAGE, row.at)
        pairs = [(name, padded_cells[k]) for k, name in enumerate(names) if k not in ends]
        edges.append(
            NamedEdge(
                padded_cells[ends[0]], padded_cells[ends[1]], row.at, (*pairs, *row.attributes)
            )
        )
    return edges


def _has_split_weight(header: TableRow, row: TableRow) -> bool:
    """Return whether a weight such as `1,000` or `1 000` may have spilled into the next column."""
    triples = zip(header.cells, row.cells, row.cells[1:], strict=False)
    return any(
        normalize_name(name) in WEIGHT_NAMES
        and re.fullmatch(r"-?[0-9]+ [0-9]+", f"{cell} {next_cell}")
        and (re.fullmatch("0[0-9]{2}", next_cell) or row.comma_count > header.comma_count > 0)
        for name, cell, next_cell in triples
    )


def _read_edges_by_position(body: TableBody) -> list[NamedEdge]:
    _refuse_matrix(body.rows)
    if not body.header and all(re.fullmatch(r"e(\s+[0-9]+){2}", row.text) for row in body.rows):
        advice = "add the line `p edge N M` if it is, and the header `source target weight` if not"
        raise ModelError(f"this could be DIMACS; {advice}", body.rows[0].at)
    is_weighted = _is_third_column_weight([row.filled for row in body.rows])
    edges = []
    has_third_column = any(len(row.filled) > 2 for row in body.rows)
    for row in body.rows:
        cells = row.filled
        if len(cells) < 2 or (has_third_column and len(cells) == 2 and not all(row.cells[:2])):
            raise ModelError(_TWO_NODES_MESSAGE, row.at)
        if len(cells) > 2 and not (is_weighted and len(cells) == 3 and _is_weight(cells[2])):
            advice = (
                "Quote a name that has spaces, or name further columns in a header such as "
                "`source,target,weight`"
            )
            raise ModelError(f"an edge is two nodes, but this has {len(cells)}. {advice}", row.at)
        for name in cells[:2] if not body.header and '"' not in row.text else ():
            if _MULTIPLE_NODES.fullmatch(name):
                advice = "write one edge a line, with one separator, or quote the name"
                raise ModelError(f"`{name}` looks like more than one node; {advice}", row.at)
        pairs = [("weight", cell) for cell in cells[2:]]
        edges.append(NamedEdge(cells[0], cells[1], row.at, (*pairs, *row.attributes)))
    return edges


def _is_weight(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _MISSING_VALUES


def _is_third_column_weight(rows: list[list[str]]) -> bool:
    """A third integer could also be a second neighbor, or the end of a name such as `Room 1`."""
    thirds = [row[2] for row in rows if len(row) == 3 and is_number(row[2])]
    if not all(map(_INTEGER.fullmatch, thirds)):
        return True
    if len(thirds) < len(rows):
        return False
    firsts, seconds = [row[0] for row in rows], [row[1] for row in rows]
    if not all(map(_INTEGER.fullmatch, firsts + seconds)):
        # In `core switch 1` and `core switch 2`, the number is part of a name.
        return len({(row[0], row[1]) for row in rows}) == len(rows)
    if len(set(firsts)) < len(firsts):
        return True  # neither an adjacency list nor row numbers repeat one
    if any(row[2] == row[1] for row in rows) or (len(rows) > 2 and len(set(thirds)) == 1):
        return True
    # Under either other reading, the numbers of the nodes would have gaps.
    others = (firsts + seconds + thirds, seconds + thirds)
    return _has_no_gap(firsts + seconds) and not any(map(_has_no_gap, others))


def _has_no_gap(cells: list[str]) -> bool:
    numbers = set(map(int, cells))
    return max(numbers) - min(numbers) + 1 == len(numbers)


def _refuse_matrix(rows: list[TableRow]) -> None:
    size = len(rows)
    if size < 3 or any(len(row.filled) != size for row in rows):
        return
    matrix = [
        tuple(max(parse_number(x).values(), default=None) for x in row.filled) for row in rows
    ]
    is_binary = all(entry in (0, 1) for row in matrix for entry in row)
    is_symmetric = matrix == list(zip(*matrix, strict=True))
    if is_binary or (is_symmetric and all(matrix[k][k] == 0 for k in range(size))):
        advice = "write one edge a line, as `numpy.savetxt(file, numpy.argwhere(matrix))` does"
        raise ModelError(f"this looks like an adjacency matrix; {advice}", rows[0].at)


def _normalize_integer_names(edges: list[NamedEdge]) -> list[NamedEdge]:
    """NumPy writes the node 2 as `2.000000000000000000e+00`, and a spreadsheet as `2E+00`."""
    names = {name for edge in edges for name in edge[:2]}
    integer_names = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name)  # full-width digits
        if _SCIENTIFIC.fullmatch(plain) and float(plain).is_integer():
            plain = str(int(Decimal(plain)))
        if not _INTEGER.fullmatch(plain):
            return edges
        integer_names[name] = plain
    return [
        edge._replace(source=integer_names[edge.source], target=integer_names[edge.target])
        for edge in edges
    ]


def _require_one_spelling(edges: list[NamedEdge]) -> None:
    """Refuse two names that differ only in case or form: a typo would otherwise add a node."""
    spellings: dict[str, str] = {}
    for edge in edges:
        for name in edge[:2]:
            key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
            key = re.sub("[\u200c\u200d]", "", key)
            if len(name) > 1 and (other := spellings.setdefault(key, name)) != name:
                advice = "use one spelling, or names that differ more"
                raise ModelError(f"`{other}` and `{name}` look like one node; {advice}", edge.at)


def _check_unusual_names(table: EdgeTable, listing: Listing, has_header: bool) -> list[str]:
    """Return warnings for unusual names. Refuse one that is probably a title or a total."""
    warnings, nodes = [], set(listing.nodes)
    for row in table.comments if table.separator != SPACE else ():
        if not row.text.startswith(" ") and nodes.intersection(row.cells[1:2]):
            advice = "quote a name that begins with #, % or //"
            warnings.append(f"line {row.at.line} was read as a comment; {advice}")
            break
    quoted = {name for row in table.rows for name in re.findall('"([^"]*)"', row.text)}
    if unusual := [
        name for name in listing.nodes if _CONTAINS_SEPARATOR.search(name) and name not in quoted
    ]:
        advice = "use one separator in every line, or quote the name"
        warnings.append(f"`{unusual[0]}` was read as one node; {advice}")
    words = [
        name
        for name in listing.nodes
        if not is_number(name) or normalize_name(name) in _MISSING_VALUES[1:]
    ]
    degrees = Counter(name for edge in listing.edges for name in edge[:2])
    if len(words) == 1 and len(nodes) > 2 and degrees[words[0]] == 1:
        for edge in (
            () if has_header or words[0] in quoted else (listing.edges[0], listing.edges[-1])
        ):
            if words[0] in edge[:2]:
                cause = "is the only node that is not a number, so this could be a title or a total"
                advice = "quote the name, or begin the line with #"
                raise ModelError(f"`{words[0]}` {cause}; {advice}", edge.at)
        warnings.append(f"`{words[0]}` was read as a node, though all the others are numbers")
    elif "NA" in nodes:
        warnings.append("`NA` was read as a node, though R writes it for a missing value")
    return warnings
