"""A spec's liveness with probability 1."""

from collections import Counter
from random import Random

import pytest

import smtstab
from smtstab.claims.questions import Schedule
from tests.checkers import checker, source
from tests.generator.coins import generate_with_spec
from tests.oracle import verdict
from tests.seeds import is_sample, tiers

TURN = "eventually turn for p in processes: token[p]"
LIKELY = "stabilizes(S, almost_surely=true)"


def herman(clause):
    return f"{source('herman')}\nspec S {{\noutput token: bool\n{clause}\n}}"


def alone(command, clause):
    """One process, of whose variables the spec sees `x` but not `y`."""
    return f"""
    topology chain(2)
    process P at 0 {{
      var x: bool
      var y: bool
      action a: true -> {command}
    }}
    process Idle at 1 {{ def x = false }}
    def legitimate = true
    spec S {{
      output x: bool
      {clause}
    }}"""


def judged(text, **schedule):
    """The engine, once the oracle and the checker have agreed with it."""
    engine = checker("bdd", text, certify=True, **({"N": 5} if "Herman" in text else {}))
    assert engine.verdict(LIKELY, **schedule) == verdict(engine.instance, LIKELY, **schedule)
    assert engine.recheck().verdict == "confirmed"
    return engine


@pytest.mark.parametrize(
    ("clause", "broken"),
    [
        (TURN, None),
        ("eventually passes for p in processes: not token[p] after token[p]", None),
        ("sequences infinite", None),
        ("sequences finite", "sequences finite"),
        ("eventually back: token[0] after token[1] within 3", "eventually back: within"),
        ("eventually both: token[0] and token[1]", "eventually both"),
    ],
)
def test_hermans_token(clause, broken):
    result = judged(herman(clause)).last
    assert result.verdict == ("fails" if broken else "holds")
    assert result.meaning.endswith("to S with probability 1")
    if broken:
        assert result.broken.obligation == broken
        assert bool(result.trace.strategy) == ("within" not in clause)


@pytest.mark.parametrize(
    ("command", "clause", "expected"),
    [
        ("x := chance(1, 2)", "sequences infinite", "holds"),
        ("x := chance(1, 2)", "sequences finite", "fails"),
        # The changes stop when `y` comes up.
        ("if not y { x := not x; y := chance(1, 9) }", "sequences finite", "holds"),
        ("if not y { x := not x; y := chance(1, 9) }", "sequences infinite", "fails"),
        # What has probability 0 in a state neither breaks a silence nor keeps one.
        ("if chance(1 if y else 0, 2) { x := not x }", "sequences infinite", "fails"),
        ("y := false; if chance(1 if y else 0, 2) { x := not x }", "sequences finite", "holds"),
        ("y := chance(1, 2); if y { x := not x }", "sequences infinite", "holds"),
    ],
)
def test_sequences(command, clause, expected):
    assert judged(alone(command, clause)).last.verdict == expected


@pytest.mark.parametrize(("fairness", "expected"), [("none", "fails"), ("weak", "holds")])
def test_a_coin_helps_only_if_the_daemon_lets_it_fall(fairness, expected):
    text = alone("x := chance(1, 2)", "eventually up: x[0]")
    text = text.replace("def x = false", "def x = false\naction idle: true -> skip")
    assert judged(text, daemon="central", fairness=fairness).last.verdict == expected


@pytest.mark.parametrize(
    ("command", "true", "false"),
    [
        ("x := chance(1, 2)", "infinite", "finite"),
        ("x := chance(1, 2)", "finite", "infinite"),
        ("y := chance(1, 2)", "infinite", "finite"),
        ("y := chance(1, 2)", "finite", "infinite"),
    ],
)
def test_the_evidence_about_one_kind_of_sequences_does_not_serve_the_other(command, true, false):
    engine, other = (judged(alone(command, f"sequences {kind}")) for kind in (true, false))
    assert engine.last.verdict != other.last.verdict
    label, own = f"sequences {false}", engine.last.certificates
    own[label] = own.pop(f"sequences {true}")
    if broken := engine.last.broken:
        broken.obligation = label
        broken.message = broken.message.replace(true, false)
    else:
        own[f"{label}: no deadlock"] = own["no deadlock"]
    engine._saved.model = other.setup
    assert engine.recheck().verdict == "wrong"


@pytest.mark.parametrize("clause", [TURN, "sequences infinite"])
def test_for_every_n_a_run_of_probability_0_is_no_counterexample(clause):
    model = smtstab.parse(herman(clause).replace("= count(", "= true or count("))
    assert model.check(LIKELY, all_n=True).verdict == "unknown"


@tiers(10, 150)
def test_the_engine_agrees_with_the_oracle(seeds):
    counts = Counter()
    for seed in seeds:
        text, pick = generate_with_spec(seed), Random(f"setting {seed}").choice
        daemons = ["central", "locally_central", "distributed", "synchronous"]
        daemon = "central" if "channel" in text else pick(daemons)
        fairness, per = pick(["none", "weak", "strong"]), pick(["process", "process", "action"])
        schedule, engine = Schedule(daemon, fairness, True, per), checker("bdd", text, certify=True)
        sure = pick(["stabilizes(S, legitimate=true)"] * 5 + ["stabilizes(S)"])
        claim = sure.replace(")", ", almost_surely=true)")
        expected = verdict(engine.instance, claim, *schedule)
        assert engine.verdict(claim, **schedule._asdict()) == expected, seed
        assert engine.recheck().verdict == "confirmed", seed
        kind = next(x for x in ("eventually", "infinite", "finite") if x in text)
        if expected == "holds":
            counts[kind, f"surely {verdict(engine.instance, sure, *schedule)}"] += 1
        else:
            counts[kind, "a trap" if engine.last.trace.strategy else "a finite run"] += 1
    print(dict(counts))
    outcomes = {outcome for _, outcome in counts}
    assert is_sample(seeds) or outcomes >= {"surely fails", "a trap"}
