"""Views that people read print a graph's node names for processes. JSON keeps the indices."""

import csv
import json
from xml.etree import ElementTree

import networkx as nx
import pytest

import smtstab
from smtstab.model.node_names import NodeNames

MODEL = """
topology chain(3)
channel wire[p in processes][q in neighbors[p]]: bool from p to q
process P {
  var mate: neighbor?
  var seen: set of neighbor
  var leader: 0..last
  var count: 0..last
  var flag[q in neighbors]: bool
  action point for q in neighbors: mate == none -> mate := q; leader := self; count := 0
  action draw: mate != none -> mate := random(neighbors)
}
def legitimate = all(mate[p] != none for p in processes)
spec Pointing { eventually points for p in processes: p != 2 }
"""
START = {
    "mate": [1, None, 1],
    "seen": [[1], [0, 2], []],
    "leader": [2, 2, 0],
    "count": [2, 2, 0],
    "flag": [{"1": True}, {"0": False, "2": True}, {"1": False}],
    **{f"wire[{p}][{q}]": [] for p, q in [(0, 1), (1, 0), (1, 2), (2, 1)]},
}


def load_chain(names, text=MODEL):
    return smtstab.parse(text, topology=nx.path_graph(names))


def get_rows(view):
    """Map the variable of each row of the first state to the words after it."""
    rows = {}
    for words in map(str.split, str(view).splitlines()):
        words = words[1:] if words[:1] == ["0"] else words
        if words:
            rows.setdefault(words[0], " ".join(words[1:]))
    return rows


@pytest.fixture(scope="module")
def run():
    return load_chain(["Bern", "Chur", "Thun"]).simulate(start=START, steps=1)


def test_a_one_based_graph_shows_no_index():
    rows = get_rows(load_chain([1, 2, 3]).stepper(START))
    assert rows["mate"] == "2 · 2"
    assert rows["seen"] == "{2} {1, 3} {}"
    assert rows["leader"] == "3 3 1"
    assert rows["count"] == "2 2 0"  # it has the same type, but holds no process
    assert rows["flag"] == "{2: true} {1: false, 3: true} {2: false}"
    assert "wire[3][2]" in rows and "wire[0][1]" not in rows


def test_a_graph_without_names_shows_indices():
    rows = get_rows(load_chain(range(3)).stepper(START))
    assert (rows["mate"], rows["seen"]) == ("1 · 1", "{1} {0, 2} {}")


def test_json_keeps_indices(run):
    assert json.loads(run.to_json())["trace"]["states"][0] == START


def test_a_spreadsheet(run, tmp_path):
    run.export(tmp_path / "run.csv")
    row = next(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert (row["mate[Bern]"], row["mate[Chur]"], row["leader[Thun]"]) == ("Chur", "none", "Bern")
    assert (row["seen[Chur]"], row["flag[Chur][Thun]"]) == ("{Bern, Thun}", "true")
    assert row["wire[Thun][Chur]"] == "[]"


@pytest.mark.parametrize("suffix", ["svg", "network.svg", "dot", "html", "tex", "network.tex"])
def test_a_picture(run, tmp_path, suffix):
    run.export(tmp_path / f"run.{suffix}")
    text = (tmp_path / f"run.{suffix}").read_text().replace("{[}", "[").replace("{]}", "]")
    assert "Bern,Thun" in text and "wire[Thun][Chur]" in text and "wire[2][1]" not in text


def test_a_name_as_a_value_stays_text(tmp_path):
    run = load_chain(["<b>&", "=1+1", 'x"\\']).simulate(start=START, steps=1)
    for suffix in ("csv", "svg", "html"):
        run.export(tmp_path / f"run.{suffix}")
    row = next(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert row["mate[<b>&]"] == "'=1+1"
    assert '{<b>&,x"\\}' in ElementTree.parse(tmp_path / "run.svg").getroot().itertext()
    assert "<b>&" not in (tmp_path / "run.html").read_text()


def test_the_stepper_reads_the_names_that_it_prints():
    stepper = load_chain([1, 2, 3]).stepper(START)
    assert "`2: point(q=1)`, `2: point(q=3)`" in str(stepper)
    assert stepper.fire("2: point(q=1)").state["mate"] == [1, 0, 1]
    assert stepper.fire("2: draw drew 3").state["mate"] == [1, 2, 1]
    assert "2: point(q=1)" in str(stepper) and "2: draw drew 3" in str(stepper)
    stepper.corrupt("mate[2] = 1; seen[2] = {3}; leader = 1; flag[2] = {1: true, 3: false}")
    assert stepper.state["mate"][1] == 0 and stepper.state["seen"][1] == [2]
    assert stepper.state["leader"] == [0, 0, 0]
    assert stepper.state["flag"][1] == {"0": True, "2": False}
    assert "`mate[2]` from 3 to 1" in str(stepper)
    with pytest.raises(
        smtstab.ModelError, match=r"0 is outside the type \{1, 3\}\? of `mate\[2\]`"
    ):
        stepper.corrupt("mate[2] = 0")


def test_a_number_that_could_be_a_name_or_an_index_is_refused():
    stepper = load_chain([1, 2, 3]).stepper(START)
    with pytest.raises(smtstab.ModelError, match="could be node names or indices"):
        stepper.corrupt("count[1] = 1")
    assert stepper.corrupt('count["1"] = 1').state["count"] == [1, 2, 0]
    assert stepper.corrupt("count[p1] = 0").state["count"] == [1, 0, 0]


def test_an_index_may_be_typed_if_no_name_is_a_number():
    stepper = load_chain(["Bern", "St Gallen", "Thun"]).stepper(START)
    assert stepper.corrupt("mate[1] = 2").state["mate"][1] == 2
    assert stepper.corrupt("mate[St Gallen] = Bern").state["mate"][1] == 0
    assert stepper.corrupt('mate = none; mate[Thun] = "St Gallen"').state["mate"] == [None, None, 1]


def test_ports():
    text = "topology chain(3)\nports any\nprocess P { var x: bool }"
    stepper = load_chain([1, 2, 3], text).stepper("x = true; ports[2] = 3/1")
    assert stepper.state["ports"] == [None, "2/0", None]
    assert get_rows(stepper)["ports"] == "· 3/1 ·"


def test_a_broken_clause():
    report = load_chain(["Bern", "Chur", "Thun"]).check("ideally_stabilizes(Pointing)")
    assert "for p=Thun" in str(report) and "p=2" not in str(report)
    assert report[0].broken.message.endswith("for p=2")


def test_saved_messages_of_merges_and_stairs():
    names = NodeNames(load_chain([1, 2, 3]).instance)
    assert names.name_saved_text("`r` holds at p0, p2 alone") == "`r` holds at 1, 3 alone"
    assert names.name_saved_text("when `count[0]` is 0") == "when `count[1]` is 0"
    assert names.name_saved_text("fails (k = 2 and process 2)") == "fails (k = 2 and process 3)"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("mate := self", "process Thun: Thun is outside the type {Chur} of `mate`"),
        ("mate := mate[first]", "process Thun, in `act`, reads `mate[Bern]`, but process Bern is"),
    ],
)
def test_a_model_error(command, message):
    text = (
        f"topology chain(3) process P {{ var mate: neighbor action act: self == 2 -> {command} }}"
    )
    with pytest.raises(smtstab.ModelError) as error:
        load_chain(["Bern", "Chur", "Thun"], text).check("closed(true)")
    assert message in str(error.value)
    if command == "mate := self":
        assert "in the state mate = {Bern: Chur, Chur: " in str(error.value)
        assert error.value.state["mate"][0] == 1
