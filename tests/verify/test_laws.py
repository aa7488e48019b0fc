"""What must be true of the answers for any model. No oracle takes part."""

from math import inf

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from smtstab.language.errors import ModelError
from tests.checkers import ENGINES, checker
from tests.generator import create_seeded_settings, models
from tests.generator.compare import compute_answers
from tests.generator.model import DAEMONS, FAIRNESS

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def create_checker(engine, model):
    """A checker of the model, which is set aside if it has a model error."""
    by = checker(engine, model.text)
    try:
        by.verdict("stabilizes(S)", daemon=model.bound.daemon)
    except ModelError:
        assume(False)
    return by


@create_seeded_settings(8)
@given(model=models(), random=st.randoms(use_true_random=False))
def test_renaming_and_reordering_change_nothing(engine, model, random):
    assert compute_answers(model, engine, model.disguised(random)) == compute_answers(model, engine)


@create_seeded_settings(10)
@given(model=models())
def test_rounds_are_at_most_steps_and_steps_at_most_moves(engine, model):
    by, (_, daemon, fairness, environment) = create_checker(engine, model), model.bound
    schedule = {"daemon": daemon, "fairness": fairness, "environment": environment}
    answers = [by.bound(None, unit, **schedule) for unit in ("rounds", "steps", "moves")]
    if "diverges" in answers:
        assert set(answers) == {"diverges"}
    else:
        rounds, steps, moves = (inf if value == "unbounded" else int(value) for value in answers)
        assert rounds <= steps <= moves
        assert steps == moves or daemon != "central"


@create_seeded_settings(6)
@given(model=models())
def test_what_converges_under_the_most_hostile_daemon_does_under_all(engine, model):
    by = create_checker(engine, model)
    daemons = DAEMONS[:1] if by.instance.channels else DAEMONS
    table = [[by.verdict("converges()", daemon=d, fairness=f) for f in FAIRNESS] for d in daemons]
    for row in table:
        assert set(row) <= {"holds", "fails"}
        assert row == sorted(row, key="holds".__eq__)  # more fairness never hurts
    if "distributed" in daemons and table[daemons.index("distributed")][0] == "holds":
        assert all("fails" not in row for row in table)


@create_seeded_settings(10)
@given(model=models())
def test_a_stronger_claim_implies_a_weaker(engine, model):
    by = create_checker(engine, model)
    for stronger, weaker in [
        ("ideally_stabilizes(S)", "displaces(S)"),
        ("allows_every_state(S)", "displaces(S)"),
        ("stabilizes(S)", "stabilizes()"),
        ("stabilizes()", "weakly_stabilizes()"),
        ("recovers(rounds=3)", "converges()"),
    ]:
        try:
            answers = [by.verdict(claim, daemon=model.bound.daemon) for claim in (stronger, weaker)]
        except ModelError:
            assert stronger == "allows_every_state(S)"  # the only one to reach beyond the image
            continue
        assert answers in (["fails", "fails"], ["fails", "holds"], ["holds", "holds"])
