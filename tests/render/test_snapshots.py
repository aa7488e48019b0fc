"""The figure of a network in some states of a trace."""

import re
from math import dist
from xml.etree import ElementTree

import pytest

import smtstab
from smtstab.render.pointers import Pointer, draw_pointer

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def run():
    model = smtstab.load("maximal_matching", topology="ring(5)")
    return model.simulate("mate = 1 2 3 4 0", seed=1)


def test_each_pointer_is_an_arrow_and_each_mover_is_marked(run, tmp_path):
    run.export(tmp_path / "a.network.svg", states="0..1,-1")
    root, last = ElementTree.parse(tmp_path / "a.network.svg").getroot(), len(run.trace.moves)
    texts = [text.text for text in root.iter(f"{SVG}text")]
    assert re.findall(r"\(.\) state (\d+)", " ".join(texts)) == ["0", "1", str(last)]
    pointers = sum(x is not None for k in (0, 1, last) for x in run.trace.states[k]["mate"])
    assert len(list(root.iter(f"{SVG}polygon"))) == pointers + 1  # and one in the key
    assert sum(box.get("rx") == "9.5" for box in root.iter(f"{SVG}rect")) == 2
    run.export(tmp_path / "a.network.tex", states=[0, 1, -1])
    assert (tmp_path / "a.network.tex").read_text().count("-- cycle") == pointers + 1
    run.export(tmp_path / "a.html")
    ever = {x for state in run.trace.states for x in enumerate(state["mate"]) if x[1] is not None}
    assert (tmp_path / "a.html").read_text().count('class="arrow"') == len(ever)


def test_an_arrow_runs_from_rim_to_rim():
    at = [(0, 0), (100, 0)]
    shaft, head = draw_pointer(Pointer(1, 0, 0), at, (40, 20))
    assert shaft.points[0][0] == 80 and 20 < head.points[0][0] < 23
    assert dist(draw_pointer(Pointer(0, 1, 0), at, (40, 20))[0].points[0], head.points[0]) > 8


@pytest.mark.parametrize(
    ("name", "states", "message"),
    [
        ("a.network.svg", [99], "no state 99"),
        ("a.network.svg", "3..1", "as in 0..3"),
        ("a.network.tex", [], "from 1 to 26"),
        ("a.svg", [0], "chosen states"),
    ],
)
def test_a_bad_choice_of_states_is_refused(run, tmp_path, name, states, message):
    with pytest.raises(smtstab.ModelError, match=message):
        run.export(tmp_path / name, states=states)
    assert not list(tmp_path.iterdir())
