"""Generated randomized models: the engines against the oracle, and the export against Storm."""

from collections import Counter
from random import Random

import msgspec
import pytest

from smtstab.checking.recheck import recheck
from smtstab.claims.coins import Expectation
from smtstab.claims.questions import Schedule
from smtstab.claims.starts import Focus
from smtstab.exporters import prism
from smtstab.results.data import Bound
from tests.checkers import checker
from tests.generator.coins import generate_with_coins
from tests.oracle import coins, verdict
from tests.seeds import is_sample, tiers

_DAEMONS = ["central", "locally_central", "distributed", "synchronous"]


def _generate_setting(seed):
    text, pick = generate_with_coins(seed), Random(f"setting {seed}").choice
    daemon = "central" if "channel" in text else pick(_DAEMONS)
    fairness, per = pick(["none", "weak", "strong"]), pick(["process", "process", "action"])
    return checker("bdd", text, certify=True), Schedule(daemon, fairness, True, per), pick


def _assert_encloses(result, expected, seed):
    assert result.verdict == (expected if isinstance(expected, str) else "bounded"), (
        seed,
        result.reason,
    )
    if result.expected:
        low, high = result.expected
        # The slack is for the reference's own arithmetic.
        assert low - 1e-9 * (1 + expected) <= expected <= high + 1e-9 * (1 + expected), seed
        assert high - low <= 1e-6 * low, seed


@tiers(12, 1000)
def test_the_engines_agree_with_the_oracle(seeds):
    counts = Counter()
    for seed in seeds:
        engine, schedule, pick = _generate_setting(seed)
        focus = pick([{}] * 4 + [{"start": "x[0] == 1"}, {"faults": "1"}])
        arguments = "".join(f", {name}={text}" for name, text in focus.items())
        claim = f"converges(almost_surely=true{arguments})"
        expected = verdict(engine.instance, claim, *schedule)
        assert engine.verdict(claim, **schedule._asdict()) == expected, seed
        assert engine.recheck().verdict == "confirmed", seed

        unit, uniform = pick(["steps", "moves", "rounds"]), pick([False, False, True])
        focus = focus | ({"among": "[0]"} if unit != "rounds" and pick([0, 0, 0, 1]) else {})
        request = Expectation(uniform, chances=4)
        result = engine.judge.compute_expected_time(None, unit, schedule, Focus(**focus), request)
        value = coins.expected(engine.instance, schedule, unit, uniform, **focus)
        _assert_encloses(result, value, seed)
        assert recheck(msgspec.json.decode(msgspec.json.encode(result), type=Bound)), seed
        if result and not uniform and "environment" not in engine.setup.text:
            game, _ = coins.game(engine.instance, schedule, **focus)
            assert result.chances == pytest.approx(game.chances(4), abs=1e-9), seed
        counts.update([expected, result.verdict, f"{result.verdict} {unit}"])
    print(dict(counts))
    assert is_sample(seeds) or counts.keys() >= {"holds", "fails", "bounded", "diverges"}


@tiers(6, 100)
def test_storm_agrees_on_the_export(seeds, tmp_path):
    from tests import storm

    counts = Counter()
    for seed in seeds:
        engine, schedule, pick = _generate_setting(seed)
        schedule, unit = Schedule(schedule.daemon, "none", False), pick(["steps", "moves"])
        (path := tmp_path / "model.prism").write_text(prism.render(engine.setup, schedule))
        chance, value = storm.expected(path, unit)
        result = engine.judge.compute_expected_time(None, unit, schedule, Focus(), Expectation())
        _assert_encloses(result, value if chance == 1 else "diverges", seed)
        counts[result.verdict] += 1
    print(dict(counts))
    assert is_sample(seeds) or counts.keys() == {"bounded", "diverges"}
