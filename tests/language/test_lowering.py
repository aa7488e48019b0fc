"""Lowering sugar, and the order of ports, must not change what a command does."""

from dataclasses import fields, is_dataclass

import pytest

from smtstab.language import core
from smtstab.language.module import analyse
from smtstab.language.symmetry import find_numbering_in_code
from tests.checkers import checker


def once(commands, afterwards, ports=""):
    """A model whose legitimate states are closed if `afterwards` always follows the commands."""
    return f"""
    topology ring(3)
    process P at first {{
      var done: bool  var n: 0..2  var z: neighbor
      var queue: list of neighbor capacity 2  var waiting: set of neighbor
      def pair = (via(1), via(0))
      def both = {{k for k in 0..1}}
      def some = waiting if done else {{q for q in neighbors}}
      def ok = {afterwards}
      action go: not done and len(waiting) == 2 and len(queue) == 2 -> {commands}; done := true
    }}
    process Q {{ def ok = true }}
    def legitimate = not done[0] or ok[0]
    {ports}
    """


@pytest.mark.parametrize("ports", ["", "ports any"])
@pytest.mark.parametrize(
    ("commands", "afterwards"),
    [
        ("for q in queue { z := q }", "len(queue) == 2 and z == queue[self][1]"),
        ("for q in pair { z := q }", "z == via(0)"),
        ("n := 0; for q in waiting { waiting := ∅; n := n + 1 }", "n == 2"),
        ("n := 0; for q in neighbors if n == 0 { z := q; n := 1 }", "z == via(0)"),
        ("for q in some { z := q }", "z == via(1)"),
        ("for q in {r for r in waiting} { z := q }", "z == via(1)"),
        ("queue := [q for q in neighbors]", "queue == [via(0), via(1)]"),
        ("queue := [q for q in waiting if q != z]", "len(queue) == 1 and z ∉ queue"),
    ],
)
def test_a_set_goes_by_port_and_a_list_keeps_its_order(commands, afterwards, ports):
    assert (
        checker("smt", once(commands, afterwards, ports)).verdict("closed(legitimate)") == "holds"
    )


@pytest.mark.parametrize(
    ("commands", "warned"),
    [
        ("let r = via(0); n := x[r]", False),
        ("for q in {r for r in neighbors if x[r] > 0} if n == 0 { n := x[q] }", False),
        ("n := ([x[q] for q in neighbors])[0]", False),
        ("for q in neighbors[via(0)] if q == self { n := 1 }", True),
    ],
)
def test_only_an_order_by_index_gets_a_warning(commands, warned):
    code = f"process P {{ var x: 0..1  var n: 0..1  action go: true -> {commands} }}"
    module = analyse(f"topology ring(3)\nports any\n{code}", "<model>")
    assert bool(find_numbering_in_code(module)) == warned


@pytest.mark.parametrize(
    "commands",
    [
        "for v in 0..0 { n := 2 if random(0..1) ∈ both else 1 }",
        "for q in 0..0 { n := let c = random(0..1) in sum(c for q in 0..1) }",
        "for old in 0..0 { (z, n) := (z, 2 * random(0..1) if z != self else 1) }",
    ],
)
def test_sugar_captures_no_loop_that_tells_coins_apart(commands):
    assert checker("smt", once(commands, "n != 1")).verdict("closed(legitimate)") == "holds"


@pytest.mark.parametrize(
    ("output", "ports", "verdict"),
    [
        ("x[2] != (port(left) == 0)", "", "fails"),
        ("x[2] != (port(left) == 0)", "ports any", "unknown"),
        ("x[2]", "ports any", "fails"),
    ],
)
def test_a_merge_does_not_mix_labellings(output, ports, verdict):
    code = f"process P {{ var x: bool  def o = self % 3 == 0 and {output} }}"
    text = f"topology ring(6)\n{code}\nspec S {{ output o: bool }}\n{ports}"
    assert checker("smt", text).verdict("merge_symmetric(S)") == verdict


def test_every_node_with_loops_is_a_loop_binder():
    """`core.get_loops` would otherwise hide its variables from every pass."""
    node_types = [x for x in vars(core).values() if isinstance(x, type) and is_dataclass(x)]
    with_loops = {x for x in node_types if any(field.name == "loops" for field in fields(x))}
    assert with_loops == {x for x in node_types if issubclass(x, core.LoopBinder)}
    assert core.Aggregate in with_loops
