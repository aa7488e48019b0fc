"""No new word is reserved: a model that uses one as a name means what it meant without the word."""

import re

import pytest
from lark import Lark, Token

from smtstab.language import parser
from smtstab.language.errors import ModelError, Source
from smtstab.language.lexer import tokenize
from smtstab.language.module import analyse
from smtstab.language.soft_keywords import SoftKeywords

BUILT_INS = "random chance nat int start faults edges diameter max_degree argmin argmax"
BUILT_INS += " append prefix union intersection difference subset"
WORDS = sorted(
    {"use", "with", "priority", "per", "let", "ports", *BUILT_INS.split()}
    | set(SoftKeywords(parser.build_parser(), "program").terminals)
)
BLOCK = "topology chain(3) process P { var x: 0..2 action a: x > 0 -> x := 0 }"
# Layout is free, so each is on one line, and the word often ends a declaration.
MODELS = {
    "param": "param W = 2 param K = W require W > 1 require K == W fairness weak "
    "def d = W topology chain(W) def e = W ids any def f = W daemon central def g = W "
    "process P { var x: 0..W var y: W..W action a: x < W -> x := W action b: x > W -> y := W } "
    "claim c: converges() if 1 < W claim h: converges() if K > W",
    "bounds": "param W = 2 topology chain(3) process P { var x: (-W)..(W) var y: ((W))..W + 1 "
    "var z: ((W - 1) * 2)..3 var u: W - 1..W? var v: (W)..(W * W) }",
    "variable": "topology chain(3) process P { var W: 0..2 def d = W action a: W > 0 -> W := W - 1;"
    " W := W; if W > 0 { W := 0 } action b: W[left] == W -> W := (W) } def e = W[0]",
    "input": "topology chain(3) process P { input W: bool var x: bool action a: W -> x := W }",
    "def": f"def W = 1 def d = W {BLOCK} def e = W - W def f = W spec S {{ always a: 0 < W }}",
    "function": f"def W(v) = v def d = W(1) {BLOCK} def e = W (W(2)) def f = W(-1)",
    "argument": f"def d(W) = W def e(W, v) = W * v {BLOCK}",
    "symbol": "topology chain(3) process P { var x: {W, other} action a: x == W -> x := W } "
    'def d = x[0] != W def e = matches(x, "W* other")',
    "loop": "topology chain(3) def d = sum(W for W in 0..2 if W > 0) process P { var x: 0..2 "
    "var r[W in neighbors]: bool action a for W in 0..2: x != W -> for W in 0..1 { x := W } }",
    "channel": "topology chain(2) channel W: bool from 0 to 1 process P at 0 { action a: true -> "
    "send W(true) } process Q { action b: receive W(m) -> skip }",
    "labels": "protocol W topology chain(3) process W { var x: bool action W: x -> skip } "
    "spec W { always W: true step s: true } claim W: stabilizes(W) claim c: not stabilizes(W)",
}


def meaning(text):
    return repr(analyse(text, "m.stab").program)


@pytest.mark.parametrize("role", MODELS)
def test_a_new_word_is_a_name_like_any_other(role):
    expected = meaning(re.sub(r"\bW\b", "zzz", MODELS[role]))
    for word in WORDS:
        assert meaning(re.sub(r"\bW\b", word, MODELS[role])) == expected.replace("zzz", word)


TOY = """
start: item*
item: "use" NAME _DEFINE value | _DEF NAME _DEFINE value
value: NAME | "let" NAME _DEFINE value _IN value
%declare NAME _DEFINE _DEF _IN
"""


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("def a = use use use = use", [4]),
        ("def let = let", []),
        ("def a = let let = let in let", [3]),
        ("def a = let use b = c", [4]),
        ("def a = let use = b in use", [3]),
    ],
)
def test_a_word_is_a_keyword_only_where_a_name_leads_nowhere(text, keywords):
    toy = Lark(TOY, parser="lalr", lexer=parser._NullLexer)
    soft, state = SoftKeywords(toy, "start"), toy.parse_interactive("")
    tokens = [*tokenize(Source("toy", text)), Token("$END", "")]
    for index, token in enumerate(tokens):
        token.type = soft.reading(state.parser_state.state_stack, tokens, index)
        state.feed_token(token)
    assert [i for i, token in enumerate(tokens) if token.type in ("USE", "LET")] == keywords


def test_a_dotted_name_is_one_token_and_leaves_ranges_alone():
    assert list(tokenize(Source("m", "a.b.c[lo..hi]"))) == ["a.b.c", "[", "lo", "..", "hi", "]"]


def test_a_dotted_name_cannot_be_declared():
    with pytest.raises(ModelError, match="a dot"):
        analyse("param a.b = 1", "m.stab")
