"""One view of a result: the terminal, the notebook and the page say the same."""

import html
import re
from pathlib import Path

import networkx
import pytest

import smtstab
from smtstab.aliases import get_members
from smtstab.render import notebook, page, terminal, views
from smtstab.render.document import (
    MARKS,
    Code,
    Document,
    Folded,
    Indented,
    Line,
    Span,
    Table,
    Verdict,
    mark_verdict,
)  # fmt: skip
from smtstab.render.rechecks import build_recheck_view
from smtstab.results import data, rechecks
from smtstab.sweeping import rows

STORED = Path(__file__).parent.parent / "stored" / "format_1"
RESULTS = ["bound", "check", "every_n", "merge", "simulation"]
ROWS = [[Span("3"), Span("12"), Span("")], [Span("10"), mark_verdict("error")]]
SAMPLE = Document(
    "A heading",
    [
        Verdict("holds", "`x < y` & more", "first", notes=["smt"], width=6),
        Verdict("diverges", "for ever", details=[Line("because"), Indented([Code("a\n  b")], 2)]),
        Table(["N", "steps", ""], ROWS),
        Folded("more", [Line("hidden")]),
    ],
    ["take care"],
)


def split_words(text):
    return " ".join(text.replace("`", "").split())


def get_visible_text(markup):
    return split_words(html.unescape(re.sub("<[^>]*>", "", markup)))


def test_a_terminal_lays_out_each_block():
    assert terminal.render_text(SAMPLE).split("\n") == [
        "A heading",
        "✓ first   holds: `x < y` & more  (smt)",
        "✗ diverges: for ever",
        "    because",
        "      a",
        "        b",
        "N   steps",
        "3   12",
        "10  ! error",
    ]


@pytest.mark.parametrize("render", [notebook.render_html, page.render_html])
def test_a_browser_shows_each_block(render):
    markup = render(SAMPLE)
    assert "x &lt; y</code> &amp; more" in markup and '<td colspan="2"' in markup
    for expected_text in (
        "A heading",
        "✗ diverges: for ever",
        "! error",
        "hidden",
        "warning: take care",
    ):
        assert expected_text in get_visible_text(markup)


def test_every_verdict_has_a_mark():
    kinds = (data.Verdict, data.BoundVerdict, rechecks.RecheckVerdict, rows.Verdict)
    assert {word for kind in kinds for word in get_members(kind)} <= MARKS.keys()


@pytest.mark.parametrize("name", RESULTS)
def test_all_renderers_have_the_same_text(name, tmp_path):
    result = smtstab.load_result(STORED / f"{name}.json")
    view = views.build_result_view(result)
    result.export(tmp_path / "page.html")
    expected_texts = [view.heading]
    expected_texts += [f"{b.word}: {b.meaning}" for b in view.blocks if isinstance(b, Verdict)]
    expected_texts += [b.spans[0].text for b in view.blocks if isinstance(b, Line)]
    in_page = get_visible_text((tmp_path / "page.html").read_text("utf-8"))
    for shown in (split_words(str(result)), get_visible_text(result._repr_html_()), in_page):
        assert [text for text in expected_texts if split_words(text) not in shown] == []


@pytest.mark.parametrize("name", RESULTS)
def test_colour_adds_no_text(name):
    view = views.build_result_view(smtstab.load_result(STORED / f"{name}.json"))
    coloured = terminal.render_text(view, colour=True)
    assert coloured != terminal.render_text(view) == re.sub("\x1b\\[\\d+m", "", coloured)


def test_a_picture_has_the_words_of_the_view(tmp_path):
    bound = smtstab.load_result(STORED / "bound.json")
    view = views.build_result_view(bound)
    bound.export(tmp_path / "bound.svg")
    drawn = get_visible_text((tmp_path / "bound.svg").read_text("utf-8").replace("</text>", " "))
    assert view.heading in drawn and split_words(view.blocks[0].meaning)[1:] in drawn


def test_a_name_that_begins_its_claim_is_shown():
    verdict = Verdict("holds", "so it is", "ideal", written="ideally_stabilizes(S)")
    assert "✓ ideal ideally_stabilizes(S)" in get_visible_text(
        notebook.render_html(Document(None, [verdict]))
    )


def test_a_heading_gives_the_size_of_a_network_that_its_name_does_not(tmp_path):
    (tmp_path / "paw.txt").write_text("a b\nb c\nc a\nc d\n")
    model = smtstab.load("colouring", topology=tmp_path / "paw.txt")
    for shown in (model, model.simulate(seed=1, steps=1), model.stepper()):
        assert " · paw.txt (4 nodes, 4 edges) · " in str(shown).split("\n")[0]
    assert "(5 nodes, 4 edges)" in str(smtstab.load("colouring", topology=networkx.path_graph(5)))
    assert " · ring(4) · " in str(smtstab.load("colouring", topology="ring(4)"))


def statement(**fields):
    setting = {"network": "ring(4)", "params": {"K": 3}, "daemon": "central", "environment": True}
    return rechecks.Statement(**setting, **fields)


@pytest.mark.parametrize(
    ("stated", "lines"),
    [
        (
            statement(subject="bound", verdict="bounded", until="true", unit="moves", value=0,
                 fairness="weak"),
            ["the file states: reaching `true` takes 0 moves in the worst case",
             "on: ring(4) · K=3 · central daemon · weak fairness"],
        ),
        (
            statement(subject="bound", verdict="bounded", until="legitimate", unit="steps",
                 polynomial=["0", "2"], sizes="every N ≥ 3", fairness="none", ids="any"),
            ["the file states: recovery takes at most 2 N steps",
             "on: ring(4) · every N ≥ 3 · K=3 · ids any · central daemon · no fairness"],
        ),
        (
            statement(subject="claim", verdict="skipped", claim="closed(true)", condition="K > 9",
                 given=True, namesake="stabilizes()", fairness="none"),
            ["the file states: `closed(true) if K > 9` is skipped",
             "on: ring(4) · K=3 · central daemon · no fairness",
             "the model's claim of that name is another: `stabilizes()`"],
        ),
        (
            statement(subject="simulation", verdict="deadlocked", steps=1),
            ["the file states: there is a computation of 1 step that ends in a deadlock",
             "on: ring(4) · K=3 · central daemon"],
        ),
    ],
)  # fmt: skip
def test_a_recheck_prints_the_whole_statement(stated, lines):
    item = rechecks.Rechecked(name="it", verdict="confirmed", detail="so", statement=stated)
    found = rechecks.Recheck(
        format=1, verdict="confirmed", solver="z3", items=[item], omitted=["main"]
    )
    first, *details, last = terminal.render_text(build_recheck_view(found)).split("\n")
    assert first == "✓ it  confirmed: so"
    assert [line.strip() for line in details] == lines
    assert last.endswith("of the model: main")
