"""What can be decided without a program, and how the rest is refused."""

import pytest

import smtstab
from smtstab import ModelError
from tests.checkers import checker

SPECS = """topology chain(4)
spec Ends { output token: bool
  always one: count(token[p] for p in processes) == 1
  eventually west: token[0]  eventually east: token[3] }
"""
CODE = """process P { var x: 0..1  def next: 0..2 = ?(x)  def token = next != x
  action m: next != x -> x := next }
spec Plain { output x  always a: x[0] == 0 or x[3] == 0 }
spec Turns { eventually turn for p in processes: enabled[p] }
def limit: 0..1 = ?()
spec Limited { output x  always a: x[0] <= limit }
"""


def test_merge_on_a_sketch_decides_what_no_filling_can_change():
    sketch = smtstab.parse(SPECS + CODE)
    report = sketch.merge("Ends", certify=True)
    expected = checker("oracle", SPECS).verdict("displaceable(Ends)")
    assert [(claim.name, claim.verdict) for claim in report] == [("displaceable", expected)]
    assert smtstab.recheck(report).verdict == "confirmed"
    filled = checker(
        "oracle", SPECS + CODE.replace(": 0..2 = ?(x)", " = x").replace(": 0..1 = ?()", " = 0")
    )
    verdicts = {claim.name: claim.verdict for claim in sketch.merge("Plain")}
    assert verdicts == {
        x: filled.verdict(f"{x}(Plain)") for x in ("displaceable", "merge_symmetric")
    }


@pytest.mark.parametrize(
    "claim",
    ["displaceable(Turns)", "displaceable(Limited)", "merge_symmetric(Ends)", "closed(x[0] == 0)"],
)
def test_a_claim_that_depends_on_a_hole_is_refused(claim):
    with pytest.raises(ModelError, match="hole"):
        smtstab.parse(SPECS + CODE).check(claim)


@pytest.mark.parametrize(
    ("text", "command", "message"),
    [
        (SPECS, smtstab.Model.check, "`smtstab merge` tests a spec"),
        (SPECS, smtstab.Model.derive, "`smtstab merge` tests a spec"),
        (SPECS, smtstab.Model.bound, "`smtstab merge` tests a spec"),
        (SPECS + "def legitimate = true", smtstab.Model.check, "has no `process`"),
        (SPECS + "def legitimate = true", smtstab.Model.derive, "has no `process`"),
        ("topology chain(1) process P { var x: bool }", smtstab.Model.check, "`def legitimate"),
    ],
)
def test_an_error_cites_no_text_that_the_user_did_not_write(text, command, message):
    with pytest.raises(ModelError, match=message) as caught:
        command(smtstab.parse(text))
    assert caught.value.position is None
