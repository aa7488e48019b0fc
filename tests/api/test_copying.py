"""Models and results survive `pickle` and `copy`, and no failure is true."""

import copy
import pickle

import networkx as nx
import pytest

import smtstab
from smtstab import ModelError
from smtstab.results.data import ObligationResult
from tests.sweeping.test_sweep import working_directory  # noqa: F401
from tests.synthesis.helpers import SKETCHES

COPIERS = [lambda value: pickle.loads(pickle.dumps(value)), copy.deepcopy, copy.copy]


@pytest.mark.parametrize("duplicate", COPIERS)
def test_a_copy_of_a_model_is_the_same_instance(duplicate):
    model = duplicate(smtstab.load("m.stab", topology=nx.path_graph("abc"), K=3))
    assert (model.params, model.setup.labels) == ({"N": 3, "K": 3}, ["a", "b", "c"])
    assert model.bound().value == 9


def test_a_copy_of_a_result_shows_itself_like_the_original():
    model = smtstab.load("m.stab", K=4)
    report, bound = model.check(), model.bound()
    sweep = smtstab.sweep(model, topology="trees(3)", K="3..4")
    originals = [
        report, report[0], report[0].trace, bound, bound.trace, model.simulate(), model.graph(),
        smtstab.recheck(report), sweep, sweep[0], sweep.smallest_failing,
        smtstab.load("leader_election").merge()[0].merges[0],
        smtstab.load(SKETCHES / "sketch_parity.stab").synthesize(timeout=0),
    ]  # fmt: skip
    for original in originals:
        for duplicate in COPIERS:
            duplicated = duplicate(original)
            assert (type(duplicated), str(duplicated)) == (type(original), str(original))


def test_a_copy_of_a_result_still_protects_its_inputs(tmp_path):
    (tmp_path / "net.dot").write_text("graph { a -- b }")
    model = smtstab.load("m.stab", topology="net.dot")
    for original in (model, model.bound(), model.check()[0]):
        for duplicate in COPIERS:
            with pytest.raises(ModelError, match="it is an input"):
                duplicate(original).export("net.dot")


@pytest.mark.parametrize("duplicate", COPIERS)
def test_a_copy_of_a_stepper_goes_on_independently(duplicate):
    original = smtstab.load("m.stab").stepper("x = 2").corrupt("x[1] = 1").fire(0)
    branch = duplicate(original)
    assert str(branch) == str(original)
    assert (branch.fire(1).state, original.state) == ({"x": [1, 0]}, {"x": [1, 1]})
    assert branch.undo(3).state == {"x": [2, 2]}


def test_a_pickle_names_only_the_public_class():
    assert pickle.loads(b"csmtstab\nReport\n.") is type(smtstab.load("m.stab").check())
    assert b"smtstab.api" not in pickle.dumps(smtstab.Report)


def test_the_smallest_failing_row_has_no_truth_value():
    sweep = smtstab.sweep("m.stab", K="3..4")
    assert list(map(bool, sweep)) == [True, False]
    assert sweep.smallest_failing == sweep[1] and sweep.smallest_failing != sweep[0]
    with pytest.raises(TypeError, match="is not None"):
        bool(sweep.smallest_failing)


def test_a_part_of_a_result_is_true_only_if_it_is_proved():
    model = smtstab.load("m.stab")
    items = [smtstab.recheck(model.check(certify=flag)).items[0] for flag in (True, False)]
    assert [(item.verdict, bool(item)) for item in items] == [
        ("confirmed", True),
        ("missing", False),
    ]
    sweeps = [smtstab.sweep(model, topology="trees(2)", timeout=limit) for limit in (0, None)]
    assert [bool(sweep.covered[0]) for sweep in sweeps] == [False, True]
    assert [bool(ObligationResult(label="", verdict=v)) for v in ("holds", "fails", "unknown")] == [
        True, False, False,
    ]  # fmt: skip
