"""Results match the request, filled texts match their tables, and forged results are rejected."""

import pytest
from msgspec.structs import replace

from smtstab.language.errors import ModelError
from tests import oracle
from tests.synthesis.helpers import recheck_result, run_synthesis

ZEROS = "all(x[p] == 0 for p in processes)"
MARKED = "all(x[p] == (1 if p == first else 0) for p in processes)"


def create_sketch(hole="0..1 = ?()", goal=ZEROS, header="", cells="var x: 0..1", suffix=""):
    return f"""param N = 3
{header}
topology ring(N)
process Node {{
  {cells}
  def next: {hole}
  action move: x != next -> x := next
}}
def legitimate = {goal}
{suffix}
"""


def is_correct(text, **params):
    return set(oracle.verdicts(oracle.parse(text, **params)).values()) == {"holds"}


def test_every_tree_does_not_ask_for_the_models_own_ring():
    text = create_sketch(goal=f"{ZEROS} and edges < N")
    result = run_synthesis(text, "trees", certify=False)
    assert result.verdict == "found" and result.reports[-1].all_trees
    with pytest.raises(ModelError, match="is no tree"):
        run_synthesis(text, "trees", topology="ring(4)")


@pytest.mark.parametrize(
    ("scope", "options"),
    [
        ("all_n", {"M": "1..2"}),
        ("graphs", {"M": "1..2"}),
        ("all_n", {"topology": "ring(4), chain(4)"}),
    ],
)
def test_a_proof_for_one_family_is_refused_for_several(scope, options):
    with pytest.raises(ModelError, match="for one family"):
        run_synthesis(
            create_sketch(goal=f"{ZEROS} and (M == 1 or N < 20)", header="param M = 1"),
            scope,
            **options,
        )


def test_the_least_value_is_correct_for_every_requested_size():
    text = create_sketch(header="param K = 5\nrequire K > N")
    result = run_synthesis(text, N="3..4", least="K=2..6")
    assert (result.params, len(result.reports)) == ({"K": 5}, 2) and recheck_result(result)


def test_a_hole_reads_ports_and_not_processes_under_ports_any():
    cells, goal = (
        "var x: bool\n var a: neighbor",
        "all(x[p] == (a[p] == left[p]) for p in processes)",
    )
    with pytest.raises(ModelError, match="cannot be a process"):
        run_synthesis(create_sketch("bool = ?(a, left)", goal, "ports any", cells))
    result = run_synthesis(create_sketch("bool = ?(port(a), port(left))", goal, "ports any", cells))
    assert result.verdict == "found" and recheck_result(result)


@pytest.mark.parametrize(
    ("cells", "arguments", "expected"),
    [
        ("var y: 0..1\n var z: 0..1", "y, let y = z in y", "y[p] == z[p]"),
        ("var y: bool\n var z: bool", "not(y), z and y", "z[p] or not y[p]"),
        ("var y: bool\n var z: bool", "y or z, y and z", "y[p] == z[p]"),
        ("var y: 0..1\n var z: 0..1", "y, z, y == z", "y[p] <= z[p]"),
        ("var y: 0..2", "y in {0, 1}, y in 1..2", "y[p] != 1"),
        ("var y: (0..1, bool)", "y[self][0], y[self][1]", "y[p] == (1, true)"),
        ("var y: list of 0..0 capacity 2", "len(y)", "y[p] == [0]"),
        ("var y: set of 0..1", "0 in y, 1 in y", "len(y[p]) == 1"),
    ],
)
def test_any_argument_is_written_so_that_it_keeps_its_meaning(cells, arguments, expected):
    goal = f"all(x[p] == ({expected}) for p in processes)"
    text = create_sketch(f"bool = ?({arguments})", goal, cells=f"var x: bool\n {cells}")
    result = run_synthesis(text.replace("ring(N)", "chain(N)"), N=2)
    assert result.verdict == "found" and is_correct(result.text, N=2) and recheck_result(result)


def test_a_hole_may_set_a_probability():
    text = create_sketch("0..2 = ?()", suffix="claim likely: converges(almost_surely=true)")
    text = text.replace("x != next -> x := next", "x == 1 -> x := 0 if chance(next, 2) else 1")
    result = run_synthesis(text + "claim unsure: not converges()\n")
    assert "def next = 1\n" in result.text and recheck_result(result)
    result = run_synthesis(text.replace("0..2", "0..0"))
    assert result.verdict == "none" and recheck_result(result)


@pytest.mark.parametrize(
    ("solved", "forged", "message"),
    [
        ("0..1 = ?(self)", "0..1 = ?()", "reads more than its arguments"),
        ("0..1 = ?(self)", "0..0 = ?(self)", "outside its type"),
    ],
)
def test_an_expression_that_is_no_filling_is_wrong(solved, forged, message):
    result = run_synthesis(create_sketch(solved, MARKED))
    assert recheck_result(result)
    result.instances = [replace(x, text=create_sketch(forged, MARKED)) for x in result.instances]
    assert (
        recheck_result(result).verdict == "wrong"
        and message in recheck_result(result).items[0].detail
    )


def test_a_skipped_claim_does_not_stand_for_one_without_its_condition():
    result = run_synthesis(
        create_sketch(goal=MARKED), claims=["a: closed(true)", "b: converges() if false"]
    )
    assert recheck_result(result)
    result.claims[1] = "b: converges()"
    assert recheck_result(result).verdict == "wrong"


def test_a_lesser_value_is_excluded_for_the_same_model():
    easy, hard = (create_sketch(goal=f"{ZEROS} and K > {k}", header="param K = 2") for k in (0, 1))
    result, other = run_synthesis(easy, least="K=2..2"), run_synthesis(hard, least="K=1..2")
    result.instances, result.exclusions = other.instances[:1] + result.instances, other.exclusions
    assert recheck_result(result).verdict == "wrong"


def test_a_proof_with_a_fixed_param_is_none_for_a_param_that_follows_n():
    text = create_sketch(goal=f"{ZEROS} and M < 20", header="param M = N")
    result = run_synthesis(text, "all_n", M=3)
    assert recheck_result(result)
    result.instances = [replace(x, overridden=[]) for x in result.instances]
    assert recheck_result(result).verdict == "wrong"


def create_shared_sketch(first, others):
    return f"""topology chain(2)
shared Code {{
  var x: 0..1
  def next: 0..1 = ?(k)
  action move: x != next -> x := next
}}
process A at first {{ def k = {first}
  include Code }}
process B {{ def k = {others}
  include Code }}
def legitimate = {MARKED}
"""


def test_none_says_that_blocks_share_a_hole_of_shared_code():
    result = run_synthesis(create_shared_sketch(1, 1))
    assert (
        result.verdict == "none"
        and "`A.next = B.next(k)`" in recheck_result(result).items[0].detail
    )
    result = run_synthesis(create_shared_sketch(1, 2))
    assert is_correct(result.text) and recheck_result(result)


def test_true_and_one_are_not_taken_for_the_same_argument():
    with pytest.raises(ModelError, match="boolean values in one place and integer values"):
        run_synthesis(create_shared_sketch("true", 1))
