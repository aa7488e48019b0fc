"""Rows as flat records, for CSV and pandas, and as JSON Lines."""

import codecs
import csv
import io
import json
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from smtstab.language.errors import replace_control_characters
from smtstab.render.spreadsheet import escape_formula
from smtstab.results.data import FORMAT, Bound
from smtstab.sweeping.rows import Row

_BLANK_ROW = Row(
    format=FORMAT, key="", params={}, topology=None, size=None, daemon="central", fairness="none",
    verdict="unknown",
)  # fmt: skip
"""The keys of its cells are the names of the columns."""
_decode = msgspec.json.Decoder(Row).decode


class JsonLines:
    header = b""

    def encode_row(self, row: Row) -> bytes:
        return msgspec.json.encode(row) + b"\n"

    def decode_rows(self, content: bytes) -> list[Row | None]:
        """Return the row on each line of `content`, or None for a damaged line."""
        rows: list[Row | None] = []
        for line in filter(bytes.strip, content.removeprefix(codecs.BOM_UTF8).splitlines()):
            try:
                rows.append(_decode(line))
            except msgspec.MsgspecError, RecursionError, UnicodeError:
                rows.append(None)
        return rows

    def is_sweep_output(self, content: bytes) -> bool:
        """Return whether a sweep wrote `content`, however it was edited later."""
        return any(row is not None for row in self.decode_rows(content)) or self._is_truncated_row(
            content
        )

    def contains_only(self, content: bytes, rows: Iterable[Row]) -> bool:
        """Return whether each line is one of `rows`, up to spacing and the order of keys."""
        known_lines = {self.encode_row(row).rstrip() for row in rows}
        unknown_lines = _find_unknown_lines(content, known_lines)
        return not unknown_lines or set(map(_canonicalize, unknown_lines)) <= set(
            map(_canonicalize, known_lines)
        )

    def _is_truncated_row(self, line: bytes) -> bool:
        prefix = b'{"format":%d,"key":"' % FORMAT
        if b"\n" in line or not prefix.startswith(line[: len(prefix)]):
            return False
        try:
            json.JSONDecoder().raw_decode(line.decode(errors="replace"))
        except ValueError, RecursionError:
            return True
        return False


class RowTable:
    """The columns of CSV and pandas. Without `claims`, the rows are bounds.

    The name of a param, a claim or a measure gets a prefix where it would clash with another.
    """

    def __init__(
        self, params: Sequence[str], claims: Sequence[str], *, with_per: bool, expected: bool
    ) -> None:
        self.params, self.claims = params, claims
        self._with_per, self._expected = with_per, expected
        instance = list(self._get_instance_cells(_BLANK_ROW))
        bound = list(self._get_bound_cells(_BLANK_ROW))
        run = list(_get_run_cells(_BLANK_ROW))
        reserved = {*instance, *bound, *run, "vacuous"}
        claim_columns = [_disambiguate("claim", name, {*reserved, *params}) for name in claims]
        measures = [
            _disambiguate("graph", name, {*params, *claims}) for name in _BLANK_ROW.measures
        ]
        self.columns = [_disambiguate("param", name, reserved) for name in params]
        self.columns += [*instance, *(claim_columns or bound), *run, *measures, "vacuous"]
        integer_bounds = [] if claims or expected else [name for name in bound if name != "unit"]
        self.integer_columns = ["size", *integer_bounds, *measures]
        self.header = _encode_csv_line(self.columns)

    def list_cells(self, row: Row) -> list[Any]:
        verdicts = [row.claims.get(name) for name in self.claims]
        return [
            *(row.params.get(name) for name in self.params),
            *self._get_instance_cells(row).values(),
            *(verdicts or self._get_bound_cells(row).values()),
            *_get_run_cells(row).values(),
            *row.measures.values(),
            row.vacuous,
        ]

    def encode_row(self, row: Row) -> bytes:
        return _encode_csv_line(self.list_cells(row))

    def is_sweep_output(self, content: bytes) -> bool:
        """Return whether a sweep wrote `content`, though a spreadsheet may have saved it since."""
        header = content.splitlines()[0].replace(b'"', b"").replace(b";", b",")
        return ",".join(_get_run_cells(_BLANK_ROW)).encode() in header

    def contains_only(self, content: bytes, rows: Iterable[Row]) -> bool:
        """Return whether `content` has just the header and some of `rows`, cell for cell."""
        known_lines = {line.rstrip(b"\n") for line in (self.header, *map(self.encode_row, rows))}
        return not _find_unknown_lines(content, known_lines)

    def _get_instance_cells(self, row: Row) -> dict[str, Any]:
        schedule = {"daemon": row.daemon, "fairness": row.fairness}
        per = {"per": row.per} if self._with_per else {}
        return {
            "topology": row.topology,
            "size": row.size,
            **schedule,
            **per,
            "verdict": row.verdict,
        }

    def _get_bound_cells(self, row: Row) -> dict[str, Any]:
        unit = lower = upper = None
        if isinstance(bound := row.result, Bound):
            unit, (lower, upper) = bound.unit, bound.expected or (bound.lower, bound.upper)
        if self._expected:
            return {"unit": unit, "expected": row.expected, "low": lower, "high": upper}
        return {"unit": unit, "bound": row.bound, "lower": lower, "upper": upper}


def _get_run_cells(row: Row) -> dict[str, Any]:
    return {"reason": row.reason, "seconds": row.seconds, "format": row.format, "key": row.key}


def _disambiguate(prefix: str, name: str, reserved: set[str]) -> str:
    return f"{prefix}:{name}" if name in reserved else name


def _find_unknown_lines(content: bytes, known_lines: set[bytes]) -> set[bytes]:
    """Return the lines that are not blank, not in `known_lines`, and not truncated by a kill."""
    lines = content.removeprefix(codecs.BOM_UTF8).splitlines()
    is_unterminated = lines and not content.endswith((b"\n", b"\r"))
    if is_unterminated and any(line.startswith(lines[-1]) for line in known_lines):
        lines.pop()
    return set(filter(bytes.strip, lines)) - known_lines


def _canonicalize(line: bytes) -> str | bytes:
    try:
        return json.dumps(json.loads(line), sort_keys=True)
    except ValueError, RecursionError:
        return line


def _encode_csv_line(values: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(map(_sanitize_cell, values))
    return text.getvalue().encode()


def _sanitize_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return escape_formula(replace_control_characters(value.partition("\n")[0]))
