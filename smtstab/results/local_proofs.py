"""Stages and counts: a local proof as the search builds it, and as format 2 saved it.

A `value` or a `key` is a number without a sign, as its bits from the lowest. In a certificate each
bit is the index of a root of its formulas; while a proof is sought or checked, it is a literal.
"""

from typing import Literal

from msgspec import Struct

type Rule = Literal[
    "falls", "least", "induction", "never", "given", "fair", "starves", "suppose", "ends"
]
"""`rules.stages` says which step of the calculus each stands for."""


class Part(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """One fact that a stage concludes. Facts are numbered in order, across all stages.

    Its queries hold the `movers` to their actions, and assume the earlier facts that it `uses`.
    `actions` are indices into those of `process`, and `unit` names a unit of fairness.
    """

    process: int
    movers: tuple[int, ...]
    value: tuple[int, ...] = ()
    key: tuple[int, ...] = ()
    actions: tuple[int, ...] = ()
    unit: str = ""
    uses: tuple[int, ...] = ()


class Stage(Struct, forbid_unknown_fields=True):
    """One application of a rule."""

    rule: Rule
    parts: list[Part]


class LocalRank(Struct, forbid_unknown_fields=True):
    """A number of at most `most`, whose queries hold the `movers` to their actions."""

    movers: tuple[int, ...]
    value: tuple[int, ...]
    most: int


class Count(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """None of the `ranks` ever rises, and one falls when a process runs one of the `actions`.

    That need not hold of a step that runs an action of the `payers`, which are earlier counts.
    """

    process: int
    actions: tuple[int, ...]
    ranks: tuple[LocalRank, ...]
    payers: tuple[int, ...] = ()
