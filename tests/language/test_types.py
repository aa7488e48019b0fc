"""The typed core: sorts, and the warnings about ill-typed code and decided comparisons."""

import pytest

from smtstab.language import core, sorts, syntax
from smtstab.language.errors import ModelError
from smtstab.language.module import analyse
from smtstab.language.sorts import ANY, BOOLEAN, INTEGER, PROCESS, SYMBOL, set_of
from tests import oracle
from tests.checkers import checker, source
from tests.oracle.models import bundled_components

MODEL = """param N = 3 topology chain(N)
process Root at first {
  var x: 0..2  var odd: bool  def up = none  def top = self
}
process Node {
  var x: 0..2  var odd: {u, v}  var up: neighbor
  def top = top[left]
  def mine = odd
}
def same(a) = a
def picked = same(up[1])
"""


@pytest.mark.parametrize(
    ("text", "sort"),
    [
        ("x[0] + 1", INTEGER),
        ("up[1]", PROCESS._replace(optional=True)),
        ("top[2]", PROCESS),
        ("picked", PROCESS._replace(optional=True)),
        ("min(q for q in neighbors[0] if x[q] > 0)", PROCESS),
        ("last - 1", INTEGER),
        ("first if x[0] > 0 else 1", INTEGER),
        ("children[0]", set_of(PROCESS)),
        ("[u, none]", set_of(SYMBOL._replace(optional=True))),
        ("mine[1]", SYMBOL),
        ("odd[1]", ANY),
        ("reaches(up, last, first)", BOOLEAN),
        ("none", sorts.NONE),
    ],
)
def test_sorts(text, sort):
    module = analyse(MODEL, "m")
    assert module.expression(text).sort == sort
    assert not module.list_type_errors()


@pytest.mark.parametrize("name", sorted(path.stem for path in oracle.ENCODINGS.glob("*.stab")))
def test_a_bundled_model_is_resolved_and_well_typed(name):
    module = analyse(source(name), name, bundled_components(source(name)))
    declarations = [n for n in core.children(module.program) if not isinstance(n, core.Claim)]
    nodes = [node for declaration in declarations for node in core.walk(declaration)]
    assert not any(isinstance(node, syntax.Name | syntax.QuotedText) for node in nodes)
    assert not module.list_type_errors()


def warnings(body, rest="", claim="closed(true)"):
    text = f"""param N = 3 topology chain(N)
process P {{ var x: 0..2  var ctl: {{rdy, busy}}  var op: {{req, ans}}  var m: neighbor
{body} }}
{rest}"""
    engine = checker("smt", text)
    assert engine.verdict(claim) == checker("oracle", text).verdict(claim)
    return engine.judge.warnings


@pytest.mark.parametrize(
    ("body", "rest", "cause"),
    [
        ("action a: true -> x := (x + true) if N > 5 else 0", "", "3:29: expected a number"),
        ("action a: true -> if N > 5 { x := rdy }", "", "3:35: expected a number"),
        ("def unused(k) = k and x", "", "3:23: expected true or false"),
        ("", "def f(a) = a + 1  def g(b) = f(true)", "4:12: expected a number"),
        ("action a: N < 5 or ctl == 1 -> skip", "", "cannot compare symbol and integer"),
    ],
)
def test_ill_typed_code_that_is_never_reached_runs_with_a_warning(body, rest, cause):
    (warning,) = warnings(body, rest)
    assert cause in warning


@pytest.mark.parametrize(
    ("test", "value"),
    [
        ("ctl == req", "false"),
        ("ctl != op", "true"),
        ("x == 3", "false"),
        ("x <= 2", "true"),
        ("x + x[m] < 0", "false"),
        ("m == none", "false"),
        ("m != self", "true"),
    ],
)
def test_a_comparison_that_types_decide_gets_a_warning(test, value):
    (warning,) = warnings(f"action a: x == 0 or {test} -> skip")
    assert warning.endswith(f"by the types alone, `{test}` is always {value}")


def test_so_does_one_in_a_spec_or_a_claim():
    spec = "spec T { always served for p in processes: ctl[p] == req implies op[p] == ans }"
    assert "`ctl[p] == req` is always false" in warnings("", spec, "ideally_stabilizes(T)")[0]
    assert "`x[0] < 3` is always true" in warnings("", "", "closed(x[0] < 3)")[0]


@pytest.mark.parametrize("test", ["N > 1", "any(x < k for k in 0..3)", "self == first", "m == 1"])
def test_a_comparison_of_constants_or_one_that_can_go_either_way_gets_none(test):
    assert not warnings(f"action a: x == 0 or {test} -> skip")


@pytest.mark.parametrize("engine", ["oracle", "smt", "bdd"])
def test_a_def_may_reach_itself_through_a_written_index_if_that_ends(engine):
    text = """
    topology chain(2)
    process P { var x: 0..2
      def f(k) = x if k == 0 else f[self](k - 1) + 1
      action a: f(2) > 2 -> x := x - 1 }
    def legitimate = all(x[p] == 0 for p in processes)
    """
    assert checker(engine, text).verdict("stabilizes()") == "holds"
    with pytest.raises(ModelError, match="recursion"):
        checker(engine, text.replace("k - 1", "k")).verdict("stabilizes()")
