"""What a notebook shows, and a real kernel with `%%stab`."""

import base64
import re
import time
from html.parser import HTMLParser
from xml.etree import ElementTree

import psutil
import pytest

import smtstab

RING = """topology ring(N)
param N = 3
process Node {
  var x: 0..2
  action copy: x < x[left] -> x := x[left]
}
def legitimate = all(x[p] == x[0] for p in processes)
"""


class Page(HTMLParser):
    """The text, the tags, and the words in each picture."""

    def __init__(self, rendered):
        super().__init__()
        self.text, self.tags, self.pictures, self.open = "", set(), [], []
        self.html = rendered._repr_html_()
        self.feed(self.html)
        assert not self.open

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert {name for name, _ in attributes} <= {"style", "class", "alt", "width", "src"}
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(dict(attributes)["src"].split(",")[1]))
            self.pictures.append([e.text for e in svg if e.tag.endswith("text")])
        else:
            self.open.append(tag)

    handle_startendtag = handle_starttag

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        self.text += data


def test_a_report_draws_each_verdict():
    model = smtstab.load("dijkstra_k_state", N=4, K=3)
    report = model.check()
    page = Page(report)
    assert "✗ stabilization stabilizes()" in page.text
    assert "skipped: K >= N and N >= 4 is false" in page.text
    assert "\x1b" not in page.html
    (picture,) = page.pictures
    assert "repeats" in picture
    assert Page(report[0]).pictures == Page(report[0].trace).pictures == [picture]
    assert "? stabilization" in Page(model.check(timeout=0)).text


def test_models_bounds_merges_and_steppers_draw_themselves():
    pif = smtstab.load("pif", N=3)
    page = Page(pif)
    assert "12 states" in page.text
    assert page.pictures == [["0", "1", "2"]] or page.pictures == [["p0", "p1", "p2"]]
    assert 'def RP = matches(st, "rq+ rp+")' in page.text
    assert "recovery takes 13 steps" in Page(smtstab.load("dijkstra_k_state", N=4).bound()).text
    assert "seed 5" in Page(pif.simulate(seed=5)).text
    stepper = Page(pif.stepper("st = i").fire())
    assert "enabled: p1: forward" in stepper.text
    assert "p0: request" in stepper.pictures[0]
    report = smtstab.load("leader_election").merge()
    assert "merge-symmetric" in Page(report).text
    assert "breaks unique" in Page(report[0].merges[0]).pictures[0]


def test_warnings_are_shown():
    report = smtstab.parse(RING).check("closed(false)")
    assert "warning: no state satisfies the predicate" in Page(report).text


def test_text_from_a_model_stays_text():
    import networkx

    label, comment = '<b id="a">&amp;', "# </pre><script>alert(1)</script> `x` $y$\n"
    model = smtstab.parse(comment + RING, topology=networkx.cycle_graph([label, "b", "c"]))
    rendered = [model, model.stepper("x = 0 1 2"), model.check("closed(x[0]<x[1] and x[1]>0)")]
    pages = list(map(Page, rendered))
    for page in pages:
        assert page.tags <= {"div", "span", "code", "img", "details", "summary", "pre"}
        assert label in page.pictures[0]
    assert comment in pages[0].text
    assert "x[0]<x[1] and x[1]>0" in pages[2].text


@pytest.mark.parametrize("steps", [0, 30, 59, 60, 61, 500])
def test_a_long_trace_keeps_its_ends(steps):
    page = Page(smtstab.load("pif").simulate(seed=1, steps=steps).trace)
    assert {"0", str(steps)} <= set(page.pictures[0])
    drawn = sum(word in ("i", "rq", "rp") for word in page.pictures[0]) // 5
    omitted = re.search(r"(\d+) of the \d+ states are left out", page.text)
    assert drawn <= 60
    assert drawn + (int(omitted[1]) if omitted else 0) == steps + 1


def test_a_large_instance_stays_small():
    model = smtstab.load("alternator", N=300)
    assert "about 10^90 states" in Page(model).text
    for rendered in (model, model.stepper(), model.simulate(seed=1, steps=20)):
        assert len(Page(rendered).html) < 1_000_000


class Kernel:
    def __init__(self, manager, client):
        self.manager, self.client = manager, client

    def run_cell(self, code):
        """Return the outputs of a cell, by their type."""
        outputs = {}

        def record_output(message):
            outputs[message["msg_type"]] = message["content"]

        self.client.execute_interactive(
            code, output_hook=record_output, timeout=120, stop_on_error=False
        )
        return outputs

    def get_value(self, code):
        return self.run_cell(code)["execute_result"]["data"]["text/plain"]

    def get_error(self, code):
        return re.sub("\x1b\\[[0-9;]*m", "", "\n".join(self.run_cell(code)["error"]["traceback"]))


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    from jupyter_client.manager import start_new_kernel

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
        manager, client = start_new_kernel(startup_timeout=120)
    try:
        started = Kernel(manager, client)
        assert "error" not in started.run_cell("%load_ext smtstab\nimport smtstab, networkx")
        yield started
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_the_magic_defines_a_model(kernel):
    rendered = kernel.run_cell(f"%%stab\n{RING}")["execute_result"]["data"]
    assert "ring(3)" in rendered["text/plain"]
    assert "27 states" in rendered["text/html"]
    assert kernel.get_value("model.check().holds") == "True"
    kernel.run_cell("size, graph = 5, networkx.cycle_graph('abcd')")
    for line, expected_values in [
        ("N=4", "ring(4) · N=4"),
        ("-p N = size", "ring(5) · N=5"),
        ("N={size + 1} ids=any", "N=6 · ids any"),
        ("topology='complete(3)' ids=2, 0, 1", "complete(3) · N=3 · ids [2, 0, 1]"),
        ("topology=graph", "N=4"),
    ]:
        assert "error" not in kernel.run_cell(f"%%stab ring {line}\n{RING}")
        assert expected_values in kernel.get_value("ring")


def test_an_error_shows_in_place(kernel):
    assert kernel.get_error("%%stab ring\n" + RING.replace("x := x[left]", "x := x[lefft]")) == (
        "ModelError: ring:6:38: unknown name `lefft`; did you mean `left`?\n"
        "   6 |   action copy: x < x[left] -> x := x[lefft]\n"
        "                                            ^"
    )


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (f"%%stab 2ring\n{RING}", "cannot be the name"),
        (f"%%stab a b\n{RING}", "cannot read `b`"),
        (f"%%stab a topology='ring(\n{RING}", "never closed"),
        (f"%%stab a K=2\n{RING}", "unknown param `K`"),
        (f"%%stab a N=many\n{RING}", "must be an integer"),
        (f"%%stab a ids=x,y\n{RING}", "the ids must be"),
        (f"%%stab a\n{RING}claim c: stabilises()", "did you mean `stabilizes`"),
        ("smtstab.load('pif').check('closed(RQQ)')", "did you mean `RQ`"),
    ],
)
def test_bad_input_has_no_traceback(kernel, code, message):
    rendered = kernel.get_error(code)
    assert rendered.startswith("ModelError: ")
    assert message in rendered
    assert "Traceback" not in rendered
    assert kernel.get_value("'a' in globals()") == "False"


def test_an_interrupt_stops_the_worker_and_spares_the_kernel(kernel):
    kernel.run_cell("slow = smtstab.load('dijkstra_k_state', N=24); smtstab.load('pif').check()")
    process = psutil.Process(int(kernel.get_value("import os; os.getpid()")))
    (worker,) = process.children(recursive=True)
    busy, deadline = worker.cpu_times().user + 0.5, time.monotonic() + 120
    request = kernel.client.execute("slow.bound()", stop_on_error=False)
    while worker.cpu_times().user < busy:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    kernel.manager.interrupt_kernel()
    reply = kernel.client.get_shell_msg(timeout=120)
    assert reply["parent_header"]["msg_id"] == request
    assert reply["content"]["ename"] == "KeyboardInterrupt"
    assert process.children(recursive=True) == []
    assert kernel.get_value("smtstab.load('pif').check().holds, slow.params['N']") == "(True, 24)"
