"""Values as they are typed into a state: literals, and tuples, lists and sets of them."""

import re
from collections.abc import Mapping
from typing import Any

from smtstab.language import limits
from smtstab.language.errors import ModelError
from smtstab.language.limits import parse_integer
from smtstab.model.compound_types import Compound
from smtstab.model.instance import Domain

LITERALS = {"true": True, "false": False, "none": None, "T": True, "F": False, "⊥": None, "·": None}
_CLOSING_BRACKETS = {"(": ")", "[": "]", "{": "}"}


def split_items(text: str, separators: str = r"[\s,]") -> list[str]:
    """Return the parts of `text` between the separators outside all brackets."""
    parts, open_brackets = [""], list[str]()
    for character in text:
        if character in _CLOSING_BRACKETS:
            open_brackets.append(_CLOSING_BRACKETS[character])
            limits.enforce(len(open_brackets), limits.NESTING, "the nesting of brackets")
        elif character in _CLOSING_BRACKETS.values() and (
            not open_brackets or open_brackets.pop() != character
        ):
            raise ModelError(f"`{character}` closes no bracket in `{text.strip()}`")
        if not open_brackets and re.fullmatch(separators, character):
            parts.append("")
        else:
            parts[-1] += character
    if open_brackets:
        raise ModelError(f"a `{open_brackets[-1]}` is missing in `{text.strip()}`")
    return [part.strip() for part in parts if part.strip()]


def is_bracketed(text: str) -> bool:
    """Return whether `text` is one item, between a pair of brackets."""
    return len(split_items(text)) == 1 and _CLOSING_BRACKETS.get(text[0]) == text[-1]


def parse_value(domain: Domain, text: str, process_indices: Mapping[str, int]) -> Any:
    """Return the value that `text` denotes. The caller checks that it is in `domain`."""
    if isinstance(domain, Compound) and (text == "∅" or is_bracketed(text)):
        items = enumerate(split_items(text[1:-1]))
        return domain.convert_value(
            [parse_value(domain.part(k), item, process_indices) for k, item in items]
        )
    if domain.is_process and not (domain.optional and LITERALS.get(text, True) is None):
        return process_indices.get(text, text)
    if text in domain:
        return text
    return parse_integer(text) if re.fullmatch(r"-?\d+", text) else LITERALS.get(text, text)
