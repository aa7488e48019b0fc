"""The first-order translation accounts for every field of the records that it reads.

A field that it ignored could change the meaning of a model without changing a proof. After adding
a field, translate it or refuse it in `smtstab.firstorder`, and then list it here.
"""

from dataclasses import fields, is_dataclass

import pytest

from smtstab.claims import questions as q
from smtstab.claims.plan import Obligation, Plan
from smtstab.language import core

FIELDS_ACCOUNTED_FOR = {
    core.Program: """source title params requires topology ids daemon fairness channels blocks
        definitions specs claims per uses priorities weights any_ports declared_settings lemmas""",
    core.Block: "where variables definitions actions",
    core.Action: "loops receive guard commands environment",
    core.Variable: "type is_input link",
    core.Type: "kind symbols bounds optional parts capacity",
    core.Definition: "parameters body",
    core.BoundInput: "parameters body type",
    core.External: "type is_input where",
    Plan: """schedule proved refuted needs_program mapped written obligations uses probes start
        among stair naturals rank loops guarantees""",
    Obligation: "label failure question loops",
    q.Schedule: "daemon fairness environment per",
    q.ExpressionUse: "expression sort spec schedule",
    q.AnyState: "predicate spec",
    q.AnyStep: "predicate schedule",
    q.Deadlock: "region start schedule",
    q.FairCycle: "region start schedule each often",
    q.Exceeds: "region start schedule unit limit among",
    q.Reached: "origin question schedule",
    q.Trapped: "goal schedule",
    q.CoinTrap: "region start schedule uniform among each often",
}


@pytest.mark.parametrize("record", FIELDS_ACCOUNTED_FOR, ids=lambda record: record.__name__)
def test_every_field_is_translated_or_refused(record):
    names = [field.name for field in fields(record)] if is_dataclass(record) else record._fields
    assert set(names) - {"at", "name"} == set(FIELDS_ACCOUNTED_FOR[record].split())
