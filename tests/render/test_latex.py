"""LaTeX escaping of operators and accented letters."""

import subprocess

import pytest

from smtstab.language.lexer import ASCII_SPELLINGS, PUNCTUATION
from smtstab.render.drawing import Drawing, Text
from smtstab.render.latex import escape_latex
from smtstab.render.tikz import document
from tests.render.test_export import needs_latex

OPERATORS = " ".join([*ASCII_SPELLINGS, *PUNCTUATION])
# Latin-1, Latin Extended-A, Greek, Cyrillic and Vietnamese.
BLOCKS = [range(0xC0, 0x180), range(0x386, 0x3CF), range(0x410, 0x450), range(0x1EA0, 0x1EFA)]
LETTERS = [chr(code) for block in BLOCKS for code in block if chr(code).isalpha()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("≠ ∧ ¬ ≤ ∈ ⊆", r"$\neq$ $\wedge$ $\neg$ $\leq$ $\in$ $\subseteq$"),
        ("⊈", r"$\not\subseteq$"),
        ("øŁğ", r"\o{}\L{}\u{g}"),
        ("g\u0306", r"\u{g}"),
        ("ậ", r"\d{\^{a}}"),
        ("ΒΓ", r"B$\Gamma$"),
        ("Москва", "Moskva"),
    ],
)
def test_characters_become_latex_commands(text, expected):
    assert escape_latex(text) == expected


def test_no_operator_or_letter_is_shown_as_a_code_point():
    escaped = escape_latex(OPERATORS + "".join(LETTERS))
    assert escaped.isascii() and "U+" not in escaped


@needs_latex
@pytest.mark.parametrize("encoding", ["T1", "OT1"])
def test_pdflatex_typesets_every_escaped_character(encoding, tmp_path):
    """A figure may be copied into a paper that has the default font encoding, OT1."""
    symbols = [chr(code) for code in [*range(0x20, 0xC0), *range(0x2010, 0x2330), 0x27E8, 0x27F9]]
    text = " ".join(
        [OPERATORS, *LETTERS, "ș", *(x for x in symbols if "U+" not in escape_latex(x))]
    )
    drawing = Drawing(400, 20)
    drawing.add(Text(0, 0, "ø Ł ğ ą đ ≠"))
    source = document([drawing], text).replace("[T1]{fontenc}", f"[{encoding}]{{fontenc}}")
    (tmp_path / "out.tex").write_text(source, "ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "out.tex"]
    process = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
    assert process.returncode == 0, process.stdout[-1000:]
    assert b"Missing character" not in (tmp_path / "out.log").read_bytes()
