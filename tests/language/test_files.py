"""Text that would take minutes to normalize is refused at its place."""

import pytest

import smtstab
from smtstab import ModelError

MODEL = "topology chain(1)\nprocess P {{ var x: bool }}  # a{}\n"


# U+0F73 is of combining class 0, but decomposes into marks that are not.
@pytest.mark.parametrize("marks", ["\u0301\u0316", "\u0f73\u0f73"])
def test_a_long_run_of_combining_marks_is_refused(marks, tmp_path):
    path = tmp_path / "m.stab"
    path.write_text(MODEL.format(marks * 100_000), encoding="utf-8")
    for read in (lambda: smtstab.load(path), lambda: smtstab.parse(path.read_text("utf-8"))):
        with pytest.raises(ModelError, match="combining marks in a row") as caught:
            read()
        assert (caught.value.line, caught.value.column) == (2, 31)


def test_many_marks_in_short_runs_are_read():
    assert smtstab.parse(MODEL.format("e\u0301" * 1000)).text.count("é") == 1000
