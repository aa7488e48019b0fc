"""Refutations that a person can follow, at sizes beyond enumeration, and evidence that bites."""

import copy
from itertools import product
from random import Random

import msgspec
import pytest

from smtstab.checking.recheck import recheck
from smtstab.claims import questions as q
from smtstab.engines.merges import cases
from smtstab.engines.merges.elimination import Elimination, EliminationLimitError
from smtstab.exceptions import InvalidEvidenceError
from smtstab.language.parser import parse_expression
from smtstab.replay.merges import replay_merges
from smtstab.results.answers import Merges
from smtstab.results.data import Report
from smtstab.symbolic.bits.circuit import Circuit
from tests.checkers import checker, source

ONE = "output x: bool always one: count(x[p] for p in processes) == 1"
TWO_ENDS = f"{ONE} eventually near: x[0] or x[1] eventually far: x[last] or x[last - 1]"


def spec(body, network="chain(4)"):
    return f"topology {network} spec S {{ {body} }}"


def decide_claim(text, claim, verdict, **options):
    engine = checker("smt", text, certify=True, **options)
    assert engine.verdict(claim) == verdict
    assert engine.recheck().verdict == "confirmed"
    return engine


def assert_oracle_agrees(text, claim, **options):
    return decide_claim(
        text, claim, checker("oracle", text, **options).verdict(claim), **options
    ).last


def test_leader_election_is_refuted_by_the_two_lone_contenders_of_the_paper():
    (merge,) = decide_claim(source("leader_election"), "impossible", "holds").last.merges
    rows = [[1, 0, 0, 0], [0, 0, 0, 1], [1, 0, 0, 1]]
    assert [*merge.parents, merge.merged] == [{"contend": row, "leader": row} for row in rows]
    assert (merge.sources, merge.breaks) == ([0, 0, 1, 1], "unique")
    assert "unique" in source("leader_election").splitlines()[merge.line - 1]
    assert merge.forced == [
        f"the only way to end when `contend` holds at p{p} alone" for p in (0, 3)
    ]


@pytest.mark.parametrize(
    ("name", "claim", "options", "parents"),
    [
        ("leader_election", "impossible", {}, [2]),
        ("alternator", "mapping", {}, [2]),
        ("alternator", "necessary_condition", {}, []),
        ("conflict_manager", "mapping", {"ids": Random(0).sample(range(50), 50)}, []),
    ],
)
def test_fifty_processes(name, claim, options, parents):
    result = decide_claim(source(name), claim, "holds", N=50, **options).last
    assert [len(merge.parents) for merge in result.merges] == parents


def test_one_state_is_enough_for_exactly_one_leader():
    assert assert_oracle_agrees(spec(ONE, "ring(4)"), "displaceable(S)").verdict == "holds"


def test_a_merge_has_as_many_parents_as_it_needs():
    # With one token on a ring of four, each state gives an empty view to one process alone.
    for claim in ("theorem_one", "mapping"):
        (merge,) = decide_claim(source("ring_of_four"), claim, "holds").last.merges
        assert merge.sources == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("body", "task"),
    [
        ("output x: bool always no: false", "start"),
        ('output x: bool sequences infinite always a: matches(x, "true+")', "keep changing"),
        (
            "input w: 0..2 at 0  output x: bool  eventually e for p in [1]: x[p] and w < 2",
            "meet `e` for p=1 when `w[0]` is 2",
        ),
    ],
)
def test_without_an_input_complete_set_the_result_says_why(body, task):
    result = assert_oracle_agrees(spec(body), "displaceable(S)")
    assert (result.verdict, result.merges) == ("fails", [])
    assert result.broken.message == f"the allowed states leave no way to {task}"


def test_no_allowed_state_means_no_input_to_serve():
    assert assert_oracle_agrees(spec("input w: bool always no: false"), "displaceable(S)")


def test_a_choice_of_states_gives_a_case_for_each():
    result = assert_oracle_agrees(spec(TWO_ENDS, "chain(6)"), "displaceable(S)")
    leaders = [sorted(x["x"].index(True) for x in merge.parents) for merge in result.merges]
    assert sorted(leaders) == [[0, 4], [0, 5], [1, 4], [1, 5]]
    assert result.merges[0].forced[0].startswith("one way to meet")


def test_too_many_cases_are_shown_by_examples(monkeypatch):
    monkeypatch.setattr(cases, "MAX_CASES", 3)
    result = assert_oracle_agrees(spec(TWO_ENDS, "chain(6)"), "displaceable(S)")
    assert len(result.merges) < 4
    assert "like one of these" in result.broken.message


LOWEST = "x[p] == (id[p] == 0)"
BY_IDS = {
    "holds": f"{ONE} eventually low: all({LOWEST} for p in processes)",
    "fails": f"{ONE} eventually ends for p in processes: x[p] or id[p] > 1 or p % 3 > 0",
}


@pytest.mark.parametrize("verdict", BY_IDS)
def test_any_ids_means_each_permutation(verdict):
    result = assert_oracle_agrees(spec(BY_IDS[verdict]), "displaceable(S)", ids="any")
    assert result.verdict == verdict
    assert result.ids is None if result else {result.ids[0], result.ids[3]} == {0, 1}


@pytest.mark.parametrize("radius", [0, 1])
@pytest.mark.parametrize("kind", ["displaceable", "merge_symmetric"])
@pytest.mark.parametrize(
    ("name", "its_spec"),
    [("alternating_bit", "SABP"), ("counter_flushing", "Token"), ("edge_reversal", "FDP")],
)
def test_channels_and_links(name, its_spec, kind, radius):
    assert_oracle_agrees(source(name), f"{kind}({its_spec}, radius={radius})")


def test_every_process_sees_every_channel():
    text = """
        topology chain(2)
        channel c: bool from 0 to 1
        process P { var x: bool }
        spec S {
          always a: x[0] == (len(c) == 1) and x[1] == x[0]
          eventually e for v in [true, false]: x[0] == v
        }
    """
    assert assert_oracle_agrees(text, "displaceable(S, radius=0)")
    unseen = text.replace("(len(c) == 1)", "x[0]").replace("S {", "S { output x")
    assert not assert_oracle_agrees(unseen, "displaceable(S, radius=0)")


def leaves(data, path=()):
    if not isinstance(data, dict | list):
        yield path, data
        return
    for key, value in data.items() if isinstance(data, dict) else enumerate(data):
        yield from leaves(value, (*path, key))


def recheck_modified(saved, path, value):
    container = data = copy.deepcopy(saved)
    *inner, last = ("claims", 0, *path)
    for key in inner:
        container = container[key]
    container[last] = value
    return recheck(msgspec.convert(data, Report), "z3").verdict


def build_saved_report(engine):
    return msgspec.json.decode(msgspec.json.encode(engine._saved))


@pytest.mark.parametrize(
    ("text", "claim"),
    [
        (source("leader_election"), "displaceable(LE)"),
        (source("alternator").replace("N = 5", "N = 4"), "merge_symmetric(FDP)"),
        (
            spec(f"{ONE} eventually a: x[0] eventually b: x[3] or x[4]", "chain(5)"),
            "displaceable(S)",
        ),
        (spec("input w: bool at 0  output x: bool at 1  eventually e: w"), "displaceable(S)"),
    ],
)
def test_changing_any_one_value_of_a_refutation_is_noticed(text, claim):
    saved = build_saved_report(decide_claim(text, claim, "fails"))
    evidence = {key: saved["claims"][0].get(key, []) for key in ("merges", "certificates")}
    changes = [*leaves(evidence), (("broken", "message"), saved["claims"][0]["broken"]["message"])]
    for path, value in changes:
        other = not value if type(value) is bool else "other" if value is None else value * 2 or 1
        assert recheck_modified(saved, path, other) == "wrong", path


def test_a_missing_case_is_noticed():
    saved = build_saved_report(decide_claim(spec(TWO_ENDS, "chain(6)"), "displaceable(S)", "fails"))
    (claim,) = saved["claims"]
    claim["merges"].pop()
    claim["certificates"]["merges"]["data"]["places"].pop()
    claim["broken"]["message"] = claim["broken"]["message"].replace("4", "3")
    (item,) = recheck(msgspec.convert(saved, Report)).items
    assert (item.verdict, item.detail) == ("wrong", "some choice of states avoids all these merges")


@pytest.mark.parametrize(
    ("text", "claim", "old", "new"),
    [
        (source("alternator"), "merge_symmetric(FDP)", "critical = enabled", "critical = x"),
        (source("leader_election"), "displaceable(LE)", "<= 1", "<= 4"),
        (source("leader_election"), "displaceable(LE)", "or not any(", "or true or any("),
        (spec(TWO_ENDS, "chain(6)"), "displaceable(S)", "x[last] or", "x[1] or"),
        (spec(BY_IDS["fails"]) + " ids any", "displaceable(S)", "id[p] > 1", "id[p] > 0"),
    ],
)
def test_evidence_for_one_verdict_does_not_pass_where_the_other_is_true(text, claim, old, new):
    texts = {"fails": text, "holds": text.replace(old, new)}
    for verdict, other in [("fails", "holds"), ("holds", "fails")]:
        assert checker("oracle", texts[verdict]).verdict(claim) == verdict
        saved = build_saved_report(decide_claim(texts[verdict], claim, verdict))
        saved["model"]["text"] = texts[other]
        assert recheck(msgspec.convert(saved, Report)).verdict == "wrong"


def test_a_certificate_must_cover_every_permutation_and_read_single_views():
    saved = build_saved_report(
        decide_claim(spec(BY_IDS["holds"]), "displaceable(S)", "holds", ids="any")
    )
    path = ("certificates", "merges", "data", "sets")
    sets = saved["claims"][0]["certificates"]["merges"]["data"]["sets"]
    assert recheck_modified(saved, path, sets) == "confirmed"
    assert recheck_modified(saved, path, sets[1:]) == "wrong"
    assert (
        recheck_modified(saved, (*path, 0, "views", "roots"), sets[0]["views"]["roots"][::-1])
        == "wrong"
    )
    for garbage in ([], None, [{}], [{**sets[0], "ids": [9]}], [{**sets[0], "choices": [None]}]):
        assert recheck_modified(saved, path, garbage) == "wrong"


@pytest.mark.parametrize("field", ["parents", "merged", "sources", "preimages"])
@pytest.mark.parametrize("garbage", [[], [{}], [[]], [None] * 5, [-1] * 5, [True] * 5, {"x": 3}])
def test_a_malformed_merge_is_refuted(field, garbage):
    engine = checker("smt", source("alternator"))
    engine.verdict("mapping")
    merge = msgspec.structs.replace(engine.last.merges[0], **{field: garbage})
    question = q.StrayMerge("FDP", parse_expression("1", "<radius>"))
    with pytest.raises(InvalidEvidenceError):
        replay_merges(engine.instance, question, Merges([merge]))


def test_elimination_agrees_with_truth_tables():
    for random in map(Random, range(150)):
        c = Circuit()
        variables = [c.variable(str(k), 0) for k in range(6)]
        gates = list(variables)
        for op, arity in random.choices([("and", 2), ("and", 3), ("xor", 2), ("ite", 3)], k=12):
            gates.append(
                c.build(op, [x ^ random.randrange(2) for x in random.sample(gates, arity)])
            )
        formula = c.and_(*(x ^ random.randrange(2) for x in gates[-random.randint(1, 3) :]))
        inner = random.sample(variables, random.randrange(7))
        result = Elimination(c, formula, inner, 10_000)
        (chosen,) = c.substitute([formula], result.build_skolem_function())
        rows = [
            frozenset(x for x, on in zip(variables, row, strict=True) if on)
            for row in product([0, 1], repeat=6)
        ]
        possible = {true.difference(inner) for true in rows if c.evaluate([formula], true)[0]}
        for true in {true.difference(inner) for true in rows}:
            assert c.evaluate([result.possible, chosen], true) == [true in possible] * 2


def test_elimination_stops_at_its_budget():
    c = Circuit()
    left, right = ([c.variable(f"{side}{k}", 0) for k in range(20)] for side in "ab")
    with pytest.raises(EliminationLimitError):
        Elimination(c, c.or_(*map(c.and_, left, right, strict=False)), left + right, 1000)
