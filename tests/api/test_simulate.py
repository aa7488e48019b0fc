import json
from itertools import pairwise

import pytest

import smtstab
from smtstab.language.errors import ModelError
from smtstab.model.states import from_json
from tests.command_line import run_json
from tests.command_line import smtstab as run
from tests.oracle.space import spaces

DAEMONS = ("central", "locally_central", "distributed", "synchronous")
STAIRS = """
topology chain(1)
process P { var x: 0..4  action up: x < 4 -> x := x + 1 }
def legitimate = x == 2 or x == 3
"""


def get_first_state(name, start, **options):
    return smtstab.load(name, **options).simulate(start, steps=0).trace.states[0]


@pytest.mark.parametrize(
    ("name", "daemon"),
    [
        *(("pif", daemon) for daemon in DAEMONS),
        ("on_demand_lock", "distributed"),
        ("least_id_leader", "locally_central"),
        ("alternating_bit", "central"),
    ],
)
def test_a_run_follows_the_oracles_transitions(name, daemon):
    model = smtstab.load(name, **({"pif": {"N": 4}, "least_id_leader": {"N": 2}}.get(name, {})))
    for seed in range(5):
        actual = model.simulate(steps=15, seed=seed, daemon=daemon)
        space = next(
            s for s in spaces(model.instance) if not actual.ids or list(s.ids) == actual.ids
        )
        numbers = [space.number[from_json(model.instance, state)] for state in actual.trace.states]
        for (k, successor), step in zip(pairwise(numbers), actual.trace.moves, strict=True):
            movers = frozenset(move.process for move in step if not move.environment)
            assert (k, successor, movers) in [edge[:3] for edge in space.edges(daemon, True)[k]]
        good = space.where(space.instance.module.expression("legitimate"))
        assert actual.legitimate == [k in good for k in numbers]
        assert actual.deadlocked == (not space.enabled[numbers[-1]])
        assert actual.deadlocked or sum(not s[0].environment for s in actual.trace.moves) == 15


@pytest.mark.parametrize("daemon", DAEMONS)
def test_every_choice_of_the_daemon_occurs(daemon):
    model = smtstab.parse("topology chain(3) process P { var x: 0..0  action idle: true -> skip }")
    moves = model.simulate(steps=200, seed=0, daemon=daemon).trace.moves
    allowed = {edge.movers for edge in spaces(model.instance)[0].edges(daemon, True)[0]}
    assert {frozenset(move.process for move in step) for step in moves} == allowed


def test_the_seed_fixes_the_run():
    model = smtstab.load("dijkstra_k_state")
    chosen = model.simulate()
    assert model.simulate(seed=chosen.seed).trace == chosen.trace
    assert model.simulate(seed=1).trace != model.simulate(seed=2).trace


def test_the_environment_can_be_turned_off_and_cannot_go_on_for_ever():
    text = "topology chain(1) process P { input w: bool  environment flip: true -> w := not w }"
    assert smtstab.parse(text).simulate(seed=0, environment=False).trace.moves == []
    actual = smtstab.parse(text).simulate(seed=0)
    assert actual.trace.moves and actual.deadlocked and actual.legitimate is None


@pytest.mark.parametrize(
    ("start", "steps", "message_text"),
    [
        ("0", 3, "legitimate from state 2, after 2 steps (2 moves, 2 rounds)"),
        ("0", 1, "not legitimate after 1 step (1 move, 1 round)"),
        ("3", 9, "legitimate from the start, but not in state 1\nno process is enabled in state 1"),
    ],
)
def test_the_text_says_when_the_run_is_legitimate(start, steps, message_text):
    assert str(smtstab.parse(STAIRS).simulate(start, steps=steps)).endswith("\n" + message_text)


@pytest.mark.parametrize(
    "start",
    [
        "st = rq i rp", "st=[rq, i, rp]", "rq,i,rp", "st = i; st[0] = rq\nst[2] = rp;",
        '{"st": ["rq", "i", "rp"]}', {"st": ["rq", "i", "rp"]},
    ],
)  # fmt: skip
def test_ways_to_write_a_state(start):
    assert get_first_state("pif", start, N=3) == {"st": ["rq", "i", "rp"]}


def test_channels_links_and_none_in_a_typed_state():
    state = get_first_state(
        "alternating_bit", "ns = true; nr = none F; data = T false; ack = []", C=2
    )
    assert state == {"ns": [True, None], "nr": [None, False], "data": [True, False], "ack": []}
    links = {"bit": [{"1": False, "2": True}, {"0": False}, {"0": True}]}
    assert get_first_state("edge_reversal", "bit = F; bit[0][2] = T; bit[2] = T", N=3) == links
    assert get_first_state("edge_reversal", "bit = [{1: F, 2: T}, {0: F}, {0: T}]", N=3) == links
    assert get_first_state("maximal_matching", "none 0 none", N=3) == {"mate": [None, 0, None]}


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [
        ("pif", "st = i i", "one value, or 5"),
        ("pif", "st = rp", r"rp is outside the type \{i, rq\} of `st\[0\]`"),
        ("pif", "St = i", "did you mean `st`"),
        ("pif", "st[0] = i", r"no value for `st\[1\]`"),
        ("pif", "", "no value for"),
        ("pif", "st = i st = i", "cannot read"),
        ("pif", '{"st": [', "not valid JSON"),
        ("pif", "absent.json", "cannot read absent.json"),
        ("pif", 3, "must be a state"),
        ("alternating_bit", "ns = 1; nr = T; data =; ack =", "outside the type bool"),
        ("alternating_bit", "ns = T T", "process 1 has no `ns`"),
        ("alternating_bit", "data = T T", "capacity of 1"),
        ("leader_election", None, "no `process`"),
    ],
)
def test_a_bad_start_is_explained(name, start, message):
    with pytest.raises(ModelError, match=message):
        get_first_state(name, start)


@pytest.mark.parametrize(
    "options", [{"steps": -1}, {"steps": 10**9}, {"seed": -1}, {"daemon": "distributed"}]
)
def test_invalid_options_are_refused(options):
    with pytest.raises(ModelError):
        smtstab.load("alternating_bit").simulate(**options)


def test_starting_from_a_saved_trace_keeps_its_ids(tmp_path):
    model, saved = smtstab.load("least_id_leader"), tmp_path / "worst.json"
    worst = model.bound()
    worst.export(saved)
    for seed, (start, k) in enumerate([(saved, 0), (f"{saved}:1", 1), (f"{saved}:-1", -1)]):
        actual = model.simulate(start, seed=seed)
        assert (actual.trace.states[0], actual.ids) == (worst.trace.states[k], worst.ids)
    with pytest.raises(ModelError, match="no state 99"):
        model.simulate(f"{saved}:99")
    with pytest.raises(ModelError, match="does not fit"):
        smtstab.load("pif").simulate(saved)


def test_a_model_error_comes_with_its_state():
    with pytest.raises(ModelError, match="outside") as caught:
        smtstab.parse(STAIRS.replace("x < 4", "true")).simulate("0")
    assert (caught.value.state, caught.value.line) == ({"x": [4]}, 3)


def test_the_command_prints_and_saves_a_run(tmp_path):
    arguments = ["simulate", "pif", "--from", "st = i", "--seed", 3, "--steps", 4]
    status, printed = run_json(*arguments, "-o", tmp_path / "run.json")
    assert status == 0 and printed == json.loads((tmp_path / "run.json").read_text("utf-8"))
    # From the idle state, the request can only travel down the chain.
    assert printed["trace"]["states"][-1] == {"st": ["rq", "rq", "rq", "rq", "i"]}
    assert smtstab.recheck(tmp_path / "run.json").verdict == "confirmed"
    assert run("simulate", "pif", "--from", "st = 7").returncode == 2
