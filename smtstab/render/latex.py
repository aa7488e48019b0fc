"""Escaping Unicode text as ASCII LaTeX that needs no package."""

import unicodedata

lazy from anyascii import anyascii

from smtstab.language.errors import replace_control_characters

_MATH_COMMANDS = frozendict({
    "<": "<", ">": ">", "|": "|", "$": r"\mathdollar", "−": "-", "′": "'", "≔": ":=",
    "∧": r"\wedge", "∨": r"\vee", "¬": r"\neg", "⊥": r"\bot", "⊤": r"\top", "⊕": r"\oplus",
    "∀": r"\forall", "∃": r"\exists", "⊢": r"\vdash", "⊨": r"\models",
    "≠": r"\neq", "≤": r"\leq", "⩽": r"\leq", "≥": r"\geq", "⩾": r"\geq", "≡": r"\equiv",
    "≈": r"\approx", "∼": r"\sim", "≺": r"\prec", "≻": r"\succ", "≪": r"\ll", "≫": r"\gg",
    "∈": r"\in", "∉": r"\notin", "∋": r"\ni", "⊆": r"\subseteq", "⊂": r"\subset",
    "⊇": r"\supseteq", "⊃": r"\supset", "⊑": r"\sqsubseteq", "⊒": r"\sqsupseteq",
    "∩": r"\cap", "∪": r"\cup", "∖": r"\setminus", "∅": r"\emptyset",
    "→": r"\rightarrow", "⟶": r"\longrightarrow", "←": r"\leftarrow", "↔": r"\leftrightarrow",
    "⇒": r"\Rightarrow", "⟹": r"\Longrightarrow", "⇐": r"\Leftarrow", "⇔": r"\Leftrightarrow",
    "↦": r"\mapsto", "↑": r"\uparrow", "↓": r"\downarrow",
    "×": r"\times", "÷": r"\div", "·": r"\cdot", "⋅": r"\cdot", "∘": r"\circ", "•": r"\bullet",
    "±": r"\pm", "∞": r"\infty", "√": r"\surd", "∑": r"\sum", "∏": r"\prod", "∂": r"\partial",
    "⟨": r"\langle", "⟩": r"\rangle", "⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil",
    "⌉": r"\rceil", "ℓ": r"\ell", "°": r"^\circ", "µ": r"\mu", "ς": r"\varsigma", "ϕ": r"\phi",
    "ϵ": r"\epsilon", "ϑ": r"\vartheta", "✓": r"\surd", "✗": r"\times",
    **{c: f"^{digit}" for digit, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{c: f"_{digit}" for digit, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
})  # fmt: skip
_TEXT_COMMANDS = frozendict({
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "`": "{`}", '"': "''", "-": "{-}", **{c: "\\" + c for c in "#%&_{}"},
    "–": "{--}", "—": "{---}", "…": r"\dots{}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}",
    "§": r"\S{}", "¡": "{!`}", "¿": "{?`}",
    "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "ß": r"\ss{}", "ı": r"\i{}",
    "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}",
})  # fmt: skip
# These letters, and the ogonek, exist only in the font encoding T1.
_T1_LETTERS = frozendict({
    "ð": r"\dh", "Ð": r"\DH", "đ": r"\dj", "Đ": r"\DJ", "þ": r"\th", "Þ": r"\TH", "ŋ": r"\ng",
    "Ŋ": r"\NG",
})  # fmt: skip
_OGONEK, _NEGATION_OVERLAY = "\u0328", "\u0338"
_ACCENT_COMMANDS = frozendict({
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0326": "textcommabelow", "\u0327": "c", "\u0331": "b", _OGONEK: "k",
})  # fmt: skip
# TeX has a command for each of these. The other Greek letters look like Latin ones.
_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK_LOOKALIKES = frozendict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))


def escape_latex(text: str) -> str:
    """Return `text` as ASCII that every TeX engine typesets.

    A letter that the standard fonts lack is transliterated. Any other character that they lack is
    shown as its code point.
    """
    return "".join(
        map(_escape_character, unicodedata.normalize("NFC", replace_control_characters(text)))
    )


def _escape_character(character: str) -> str:
    if character in _MATH_COMMANDS:
        return f"${_MATH_COMMANDS[character]}$"
    if character in _TEXT_COMMANDS or character.isascii():
        return _TEXT_COMMANDS.get(character, character)
    if character in _T1_LETTERS:
        return _select_t1_encoding(_T1_LETTERS[character])
    base, *marks = list(unicodedata.normalize("NFD", character))
    base = _GREEK_LOOKALIKES.get(base, base)
    if base in _GREEK_LETTERS:
        name = unicodedata.name(base).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if base.isupper() else name.lower()}$"
    if marks == [_NEGATION_OVERLAY] and base in _MATH_COMMANDS:
        return rf"$\not{_MATH_COMMANDS[base]}$"
    if base.isascii() and base.isalpha():
        # TeX misplaces an accent above a letter that already has a mark below it.
        marks.sort(key=unicodedata.combining, reverse=True)
        for mark in (mark for mark in marks if mark in _ACCENT_COMMANDS):
            base = f"\\{_ACCENT_COMMANDS[mark]}{{{base}}}"
        return _select_t1_encoding(base) if _OGONEK in marks else base
    if character.isalnum():
        return escape_latex(anyascii(character))
    return rf"{{\tiny U+{ord(character):04X}}}"


def _select_t1_encoding(latex: str) -> str:
    return rf"{{\fontencoding{{T1}}\selectfont {latex}}}"
