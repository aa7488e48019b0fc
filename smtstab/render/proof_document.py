"""Theorems and their proofs as LaTeX, which needs only the package amsthm."""

import re
from collections.abc import Iterator, Sequence

from smtstab.render.headings import describe_schedule, format_result_heading
from smtstab.render.latex import escape_latex
from smtstab.render.selection import select_claims
from smtstab.render.views import describe_bound
from smtstab.results.data import Bound, ClaimResult, Lemma, Report, Result

PREAMBLE = (
    r"\usepackage{amsthm}",
    r"\newtheorem*{theorem}{Theorem}",
    r"\newtheorem*{lemma}{Lemma}",
    r"\sloppy",
)


def format_theorems(result: Result, name: str | None) -> list[str]:
    """Return the lines for each explained proof of `result`, or for that of the claim `name`."""
    if isinstance(result, Report):
        claims = [x for x in select_claims(result, name) if x and x.explanation]
        claims.sort(key=lambda claim: not claim.lemma)
        lines = [*_format_claim(claim) for claim in claims]
    elif isinstance(result, Bound) and result and result.explanation:
        statement = _format_sentence(describe_bound(result))
        lines = [r"\begin{theorem}", statement, r"\end{theorem}"]
        lines += _format_proof(result.explanation)
    else:
        lines = []
    heading = rf"\noindent\textbf{{{escape_latex(format_result_heading(result))}}}"
    return [heading, "", *lines] if lines else []


def _format_claim(claim: ClaimResult) -> Iterator[str]:
    environment = "lemma" if claim.lemma else "theorem"
    yield rf"\begin{{{environment}}}[{{{_format_code(claim.name)}}}]"
    yield _format_sentence(claim.meaning or claim.verdict)
    written = " ".join([*claim.claim.split(), *(claim.loops or "").split()])
    setting = ", ".join(describe_schedule(claim.schedule))
    yield _format_prose(f"Formally, `{written}` ({setting}).")
    yield rf"\end{{{environment}}}"
    yield from _format_proof(claim.explanation or ())


def _format_proof(lemmas: Sequence[Lemma]) -> Iterator[str]:
    yield r"\begin{proof}\leavevmode"
    for number, lemma in enumerate(lemmas, 1):
        yield ""
        yield rf"\smallskip\noindent\textbf{{Lemma {number}.}} {_format_prose(lemma.statement)}"
        yield rf"\par\noindent {_format_prose(lemma.reason)}"
    yield from (r"\end{proof}", "")


def _format_sentence(text: str) -> str:
    return _format_prose(f"{text[:1].upper()}{text[1:]}.")


def _format_prose(text: str) -> str:
    """Return `text` as LaTeX, with its backquoted parts in typewriter type."""
    parts = enumerate(re.split("`([^`]+)`", text))
    return "".join(_format_code(x) if index % 2 else escape_latex(x) for index, x in parts)


def _format_code(text: str) -> str:
    return rf"\textnormal{{\ttfamily {escape_latex(text)}}}"
