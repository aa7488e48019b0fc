"""Select and parse the weights among the attributes of edges, alike for every graph format."""

import re
from collections.abc import Sequence
from decimal import Decimal

from smtstab.language.errors import ModelError, replace_control_characters
from smtstab.networks.listing import NamedEdge

REAL_PATTERN = r"[+-]?(?:[0-9]+\.?[0-9]*+|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
WEIGHT_NAMES = ("weight", "weights", "edgeweight", "w", "cost", "distance", "length", "len")
_GROUPED_DIGITS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'’ ])[0-9]{3}(\1[0-9]{3})*+(?![0-9])")
# A number in any notation, with an optional currency or unit, or a dictionary that has a digit.
_QUANTITY = re.compile(r"[-+−$€£( ]*+[.,]?\d[\d.,'’ ]*+(e[+-]?\d+)?\D{0,3}|\{\D*+\d.*", re.I)
_MAX_EXACT_FLOAT = 2**53
_MAX_SHOWN_LENGTH = 40


def normalize_name(name: str) -> str:
    """Return the name of a column or an attribute in lower case, without punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def parse_real(text: str) -> Decimal | str:
    """Parse `text` for a format whose decimal mark is the point. Return other text unchanged."""
    return Decimal(text) if re.fullmatch(REAL_PATTERN, text.strip()) else text


def parse_number(text: str) -> dict[str, Decimal]:
    """Return the value of `text` under each decimal mark, `.` or `,`, that makes it a number."""
    text, values = text.strip().replace("−", "-"), {}
    for mark, other_mark in (".,", ",."):
        plain = text
        if (grouped := _GROUPED_DIGITS.match(text)) and grouped[1] != mark:
            plain = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
        if other_mark not in plain and re.fullmatch(
            REAL_PATTERN, plain := plain.replace(mark, ".")
        ):
            values[mark] = Decimal(plain)
    return values


def is_number(text: str) -> bool:
    return bool(parse_number(text))


def has_weight_attribute(edges: Sequence[NamedEdge]) -> bool:
    names = {name for edge in edges for name, _ in edge.attributes}
    return any(normalize_name(name) in WEIGHT_NAMES for name in names)


def parse_weights(edges: Sequence[NamedEdge]) -> list[Decimal] | None:
    """Return the weight of each of `edges`, or None if no attribute could be a weight.

    Raise `ModelError` if the attribute is ambiguous, or a value is missing, invalid or ambiguous.
    """
    if not (names := _select_attribute(edges)):
        return None
    values = [_get_value(edge, names) for edge in edges]
    readings = {value: parse_number(value) for value in values if isinstance(value, str)}
    # A value such as `2.5` or `1,000,000` is a number under one decimal mark only.
    marks = {mark for reading in readings.values() if len(reading) == 1 for mark in reading}
    weights = []
    for edge, value in zip(edges, values, strict=True):
        reading = readings[value] if isinstance(value, str) else {".": value}
        candidates = {reading[mark] for mark in marks & reading.keys()} or set(reading.values())
        if len(candidates) != 1:
            choices = " or ".join(f"{number.normalize():f}" for number in sorted(candidates))
            cause = f"could be {choices}" if candidates else "is not a number"
            shown = replace_control_characters(str(value)[:_MAX_SHOWN_LENGTH])
            advice = "write a plain integer, without separators"
            raise ModelError(f"{describe_edge(edge)} weighs `{shown}`, which {cause}; {advice}")
        weights.append(candidates.pop())
    return weights


def describe_edge(edge: NamedEdge) -> str:
    location = f" on line {edge.at.line}" if edge.at else ""
    return replace_control_characters(f"the edge {edge.source} – {edge.target}{location}")


def _select_attribute(edges: Sequence[NamedEdge]) -> set[str]:
    """Return the spellings of `weight`, or else of a synonym that is the only numeric attribute."""
    keys = {name: normalize_name(name) for name in {n for e in edges for n, _ in e.attributes}}
    if names := {name for name, key in keys.items() if key == "weight"}:
        return names
    candidates: dict[str, NamedEdge] = {}
    for edge in edges:
        for name, value in edge.attributes:
            if keys[name] in WEIGHT_NAMES or _QUANTITY.fullmatch(str(value).strip()):
                candidates.setdefault(name, edge)
    candidate_keys = {keys[name] for name in candidates}
    if len(candidate_keys) > 1 or not candidate_keys <= set(WEIGHT_NAMES):
        listed = replace_control_characters(" and ".join(f"`{name}`" for name in candidates))
        subject = describe_edge(next(iter(candidates.values())))
        raise ModelError(
            f"there is no attribute `weight`, but numbers in {listed}, as for {subject}; "
            "rename the one that holds the weights to `weight`, or remove them"
        )
    return set(candidates)


def _get_value(edge: NamedEdge, names: set[str]) -> Decimal | str:
    """Return the one value that `edge` has for the attribute with the spellings `names`."""
    values: dict[Decimal | str, None] = {}
    for name, value in edge.attributes:
        if name in names and value not in (None, ""):
            if isinstance(value, float) and abs(value) >= _MAX_EXACT_FLOAT:
                cause = "which is too large to be exact as a floating-point number"
                raise ModelError(f"{describe_edge(edge)} weighs {value}, {cause}")
            values[value if isinstance(value, str) else parse_real(str(value))] = None
    if len(values) != 1:
        cause = f"weighs both {' and '.join(map(str, values))}" if values else "has no weight"
        raise ModelError(
            replace_control_characters(f"{describe_edge(edge)} {cause}; give every edge one weight")
        )
    return next(iter(values))
