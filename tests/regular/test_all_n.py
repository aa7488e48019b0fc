"""Claims and bounds for every N, against the paper's theorems and the oracle."""

import re
from fractions import Fraction

import pytest

from smtstab.claims.questions import Schedule
from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim
from smtstab.model.instantiate import instantiate
from smtstab.model.setup import analyse, describe_instance
from smtstab.options import Options
from smtstab.scopes import EVERY_N
from smtstab.verify.scopes import ScopeVerifier
from tests import oracle
from tests.checkers import source

CENTRAL = Schedule("central", "none", True)

COPIES = "self != first and x != x[left]"
AGREE = "all(x[p] == x[first] for p in processes)"
WAVE = """param N = 3
require {require}
topology {topology}(N)
process Node {{
  var x: bool
  action copy: {guard} -> x := {value}
  {more}
}}
def legitimate = {legitimate}
"""


def create_wave_model(**changes):
    """Each process copies its left neighbor."""
    parts = {
        "require": "N >= 2",
        "topology": "chain",
        "guard": COPIES,
        "value": "x[left]",
        "more": "",
        "legitimate": AGREE,
    }
    return WAVE.format(**parts | changes)


def parse_setup(text, topology=None, ids=None, **params):
    instance = instantiate(analyse(text, "m.stab"), params, topology, ids)
    replaced = [what for what, given in [("topology", topology), ("ids", ids)] if given]
    return describe_instance(instance, list(params), replaced)


def decide_claim(text, claim="stabilizes()", certify=False, **options):
    setup = parse_setup(text, **options)
    program = setup.instance().program
    node = next((c for c in program.claims if c.name == claim), None) or parse_claim(claim)
    schedule = Schedule(program.daemon, program.fairness, True)
    return ScopeVerifier(EVERY_N, setup, Options(certify=certify)).decide_claim(node, schedule)


def compute_bound(text, until=None, unit="steps", schedule=CENTRAL, certify=False):
    return ScopeVerifier(EVERY_N, parse_setup(text), Options(certify=certify)).compute_bound(
        until, unit, schedule
    )


def evaluate_bound(bound, n):
    return sum(Fraction(c) * n**power for power, c in enumerate(bound.polynomial))


def create_instance(text, n):
    return parse_setup(text).resized(n).instance()


@pytest.mark.parametrize(
    ("model", "claim", "from_n"),
    [
        ("pif", "classic", 2),
        ("pif", "ideal", 2),
        ("pif", "ideal_spec", 2),
        ("pif", "as_printed", 3),
        ("alternator", "ideal", 2),
        ("alternator", "necessary_condition", 2),
        ("alternator", "mapping", 4),
        ("leader_election", "impossible", 4),
        ("leader_election", "short_chain", 2),
        ("conflict_manager", "displacement", 2),
        ("conflict_manager", "ideal", 2),
        ("conflict_manager", "as_printed", 2),
        ("dijkstra_three_state", "stabilizes()", 3),
        ("dijkstra_four_state", "stabilization", 2),
        ("on_demand_lock", "ideal", 2),
        ("colouring", "stabilization", 3),
    ],
)
def test_published_theorems_hold_for_every_n(model, claim, from_n):
    result = decide_claim(source(model), claim)
    assert (result.verdict, result.from_n, result.reason) == ("holds", from_n, None)


def test_an_impossibility_shows_its_merge_at_the_least_size():
    result = decide_claim(source("leader_election"), "impossible")
    assert result.n == 4
    assert sum(result.merges[0].merged["leader"]) == 2
    assert result.claim.endswith("if N > 3")


def test_a_spec_without_inputs_needs_one_allowed_state():
    text = "param N = 2 topology chain(N) spec S { output y: bool always no: N < 6 }"
    assert oracle.verdict(create_instance(text, 6), "displaceable(S)") == "fails"
    assert decide_claim(text, "displaceable(S)").n == 6


def test_an_impossibility_fails_where_the_chain_is_too_short():
    result = decide_claim(source("leader_election"), "not displaceable(LE) if N > 2")
    assert (result.verdict, result.n) == ("fails", 3)


@pytest.mark.parametrize(
    ("model", "until", "leading", "sizes"),
    [
        ("pif", None, Fraction(3, 4), range(2, 7)),
        ("dijkstra_three_state", None, Fraction(59, 21), range(3, 6)),
        ("dijkstra_four_state", None, Fraction(2), range(2, 5)),
    ],
)
def test_a_bound_is_quadratic_and_never_below_the_truth(model, until, leading, sizes):
    bound = compute_bound(source(model), until)
    assert (bound.verdict, bound.from_n, len(bound.polynomial)) == ("bounded", sizes[0], 3)
    assert Fraction(bound.polynomial[2]) <= leading
    for n in sizes:
        assert evaluate_bound(bound, n) >= oracle.bound(oracle.load(model, N=n), until)


def test_the_wait_of_the_alternator_is_exact():
    bound = compute_bound(source("alternator"), "critical[first]")
    assert (bound.polynomial, bound.from_n) == (["2", "-3/2", "1/2"], 2)
    for n in range(2, 9):
        assert evaluate_bound(bound, n) == oracle.bound(
            oracle.load("alternator", N=n), "critical[first]"
        )


@pytest.mark.parametrize("unit", ["steps", "moves", "rounds"])
@pytest.mark.parametrize("daemon", ["distributed", "synchronous", "locally_central"])
def test_bounds_under_other_daemons(daemon, unit):
    bound = compute_bound(create_wave_model(), None, unit, Schedule(daemon, "none", True))
    for n in range(2, 7):
        assert evaluate_bound(bound, n) >= oracle.bound(
            create_instance(create_wave_model(), n), None, unit, daemon
        )


def test_a_limit_in_n_is_proved_when_right_and_not_when_one_too_low():
    for n in (2, 6):
        assert oracle.bound(create_instance(create_wave_model(), n)) == n * (n - 1) // 2
    assert decide_claim(create_wave_model(), "recovers(steps=N * (N - 1) // 2)").verdict == "holds"
    too_low = decide_claim(
        create_wave_model(), "recovers(steps=N * (N - 1) // 2 - (1 if N >= 7 else 0))"
    )
    assert (too_low.verdict, too_low.n) == ("fails", 7)
    far_away = decide_claim(create_wave_model(), "recovers(steps=min(N * N, 10000))")
    assert far_away.verdict == "unknown"
    assert "1/2 N² − 1/2 N" in far_away.reason


@pytest.mark.parametrize(
    ("changes", "n"),
    [
        ({"guard": f"{COPIES} and N != 12"}, 12),
        ({"guard": f"{COPIES} and self != 11"}, 12),
        ({"guard": f"{COPIES} and id < 8"}, 9),
        ({"guard": f"{COPIES} and self != last - 6"}, 8),
        ({"guard": f"{COPIES} and self + 1 != first + 8"}, 8),
        ({"guard": f"{COPIES} and (self != last or N % 7 != 0)"}, 7),
        ({"guard": f"{COPIES} and (self % 6 != 5 or self == last)"}, 7),
        ({"guard": f"{COPIES} and N * N < 50"}, 8),
        ({"guard": f"{COPIES} and N != K", "require": "N >= 2 param K = 2 * 4"}, 8),
        ({"guard": f"{COPIES} and K < 10", "require": "N >= 2 param K = N + 1"}, 9),
        ({"guard": f"{COPIES} and N < 7", "require": "N % 3 == 0"}, 9),
        ({"more": "action stall: self == 8 -> skip"}, 9),
        ({"more": "action stall: self == 6 and last == 7 -> x := not x"}, 8),
        ({"legitimate": "not any(enabled[p] or p == 7 for p in processes)"}, 8),
        ({"legitimate": f"{AGREE} and count(x[p] for p in 0..last) < 9"}, 9),
        ({"legitimate": f"{AGREE} and count(x[p] for p in 0..N//2) < 5"}, 8),
        ({"legitimate": 'matches(x, "false* | true true? true? true? true? true? true?")'}, 8),
    ],
)  # fmt: skip
def test_a_protocol_that_breaks_at_a_large_size_is_refuted_there(changes, n):
    text = create_wave_model(**changes)
    assert n > 9 or oracle.verdict(create_instance(text, n), "stabilizes()") == "fails"
    result = decide_claim(text)
    assert (result.verdict, result.n, result.from_n) == ("fails", n, None)
    assert len(result.trace.states[0]["x"]) == n


def test_a_refutation_beyond_the_small_sizes_is_found_by_the_automata():
    result = decide_claim(create_wave_model(), "closed(count(x[p] for p in processes) <= 24)")
    assert (result.verdict, result.n) == ("fails", 25)


def test_a_bound_diverges_at_the_least_size():
    bound = compute_bound(create_wave_model(guard=f"{COPIES} and self != 6"))
    assert (bound.verdict, bound.n, bound.polynomial) == ("diverges", 7, None)


COLOURING = {"topology": "ring", "guard": "self != first and x == x[left]", "value": "not x"}
PROPER = "all(x[p] != x[(p + N - 1) % N] for p in processes)"


@pytest.mark.parametrize(
    ("condition", "verdict", "from_n", "n"),
    [
        ("N % 2 == 0", "holds", 4, None),
        ("N // 2 * 2 == N and N > 7", "holds", 8, None),
        ("N % 2 == 0 or N == 9", "fails", None, 9),
        ("N % 3 == 0 and N > 3", "fails", None, 9),
        ("N % 2 == 0 and N <= 500", "holds", 4, None),
        ("N < 0", "skipped", None, None),
    ],
)
def test_n_ranges_over_exactly_what_the_condition_allows(condition, verdict, from_n, n):
    result = decide_claim(
        create_wave_model(**COLOURING, legitimate=PROPER), f"stabilizes() if {condition}"
    )
    assert (result.verdict, result.from_n, result.n) == (verdict, from_n, n)


def test_a_refutation_can_hold_for_every_odd_size():
    result = decide_claim(
        create_wave_model(**COLOURING, legitimate=PROPER), "not stabilizes() if N % 2 == 1"
    )
    assert (result.verdict, result.from_n, result.n) == ("holds", 3, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"value": "x[left] if self < 6 else 7"}, "for N=7: .*"),
        ({"guard": f"{COPIES} and 5 // (1 if self != 5 else 0) > 0"}, "for N=6: .*divisor"),
        ({"guard": f"{COPIES} and (N < 7 or x[first])"}, "for N=7: .*neighbor"),
        ({"legitimate": "x[first] and (N < 8 or x[N])"}, "for N=8: .*not a process"),
    ],
)
def test_a_model_error_is_reported_at_the_least_size(changes, message):
    with pytest.raises(ModelError, match=message):
        decide_claim(create_wave_model(**changes), "closed(legitimate or true)")


@pytest.mark.parametrize("external", ["input x: bool", "output y: bool", "input y: 0..1"])
def test_a_wrong_mapping_is_an_error_where_only_large_sizes_are_allowed(external):
    text = create_wave_model(more="input y: bool") + f"spec S {{ {external} always a: true }}"
    with pytest.raises(ModelError, match="for N=2: ") as small:
        decide_claim(text, "displaces(S)")
    with pytest.raises(ModelError) as large:
        decide_claim(text, "displaces(S) if N >= 20")
    assert large.value.message == small.value.message.replace("N=2", "N=20")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (create_wave_model(guard=f"{COPIES} and N * N != 10000"), {}, "arithmetic on N .*m.stab:6"),
        (create_wave_model(guard=f"{COPIES} and N != 10000"), {}, "beyond 64 .*m.stab:6"),
        (create_wave_model(more="var y: 0..N//20"), {}, "m.stab:7"),
        (create_wave_model(more="var y: 0..N-2"), {}, "type depends on N.*m.stab:7"),
        (create_wave_model(), {"ids": [2, 0, 1]}, "ids are a list"),
        (
            create_wave_model(guard="x != x[0]", value="x[0]"),
            {"topology": "star(3)"},
            "not a chain",
        ),
        (create_wave_model(require="N >= 2 and N % (N // 2) < 2"), {}, "divides .*m.stab:2"),
    ],
)  # fmt: skip
def test_outside_the_fragment_small_sizes_prove_nothing(text, options, cause, monkeypatch):
    # The claim is true, and the first-order theory of chains would prove it for most of these.
    monkeypatch.setattr("smtstab.verify.scopes.methods.get_serving_line", lambda *_: None)
    result = decide_claim(text, "closed(legitimate)", **options)
    assert (result.verdict, result.from_n) == ("unknown", None)
    assert re.search(cause, result.reason)


def test_a_claim_that_is_false_at_one_large_size_is_not_proved():
    more = "action flip: self == first and N * N == 10000 -> x := not x"
    assert decide_claim(create_wave_model(more=more), "closed(legitimate)").verdict != "holds"


def test_without_a_rank_the_answer_is_unknown():
    text = create_wave_model(more="action idle: self == first -> skip") + "fairness weak"
    for claim in ("stabilizes()", "stabilizes(per=action)"):
        assert oracle.verdict(create_instance(text, 5), claim) == "holds"
    assert decide_claim(text).verdict == "holds"
    result = decide_claim(text, "stabilizes(per=action)")  # of which ranks make no use
    assert result.verdict == "unknown"
    assert "no rank" in result.reason


def test_the_environment_counts_unless_it_is_turned_off():
    more = "input on: bool environment toggle: self == 5 -> on := not on"
    text = create_wave_model(
        guard="self != first and x != (x[left] != on)", value="not x", more=more
    )
    claim = "converges(legitimate=not any(enabled[p] for p in processes), environment={})"
    assert decide_claim(text, claim.format("false")).verdict == "holds"
    assert oracle.verdict(create_instance(text, 6), claim.format("true")) == "fails"
    assert decide_claim(text, claim.format("true")).n == 6


def test_a_loop_in_a_filter_is_not_confused_with_the_loop_of_its_clause():
    inner = "count(q != p for q in processes if q >= 2 and q <= last - 2) > 0"
    clause = f"eventually e for p in 2..last-2 if {inner}: false"
    text = create_wave_model() + f"spec S {{ {clause} }}"
    assert oracle.verdict(create_instance(text, 6), "ideally_stabilizes(S)") == "fails"
    assert decide_claim(text, "ideally_stabilizes(S)").n == 6


def test_an_error_at_an_excluded_size_hides_none_at_an_allowed_one():
    text = create_wave_model(more="action bad: 1 // (0 if N % 2 == 0 else 1) > 1 -> skip")
    text += "spec S { always a: N < 6 or x[N] or true }"
    with pytest.raises(ModelError, match="N=7"):
        decide_claim(text, "displaces(S) if N % 2 == 1 and N < 100")


def test_ids_cannot_rise_all_the_way_round_a_ring():
    text = create_wave_model(topology="ring", legitimate="true") + "ids any "
    text += "spec Peak { always one: any(id[p] > id[right[p]] for p in processes) }"
    assert decide_claim(text, "displaces(Peak)").verdict == "holds"
