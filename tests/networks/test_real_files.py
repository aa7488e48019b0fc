"""A model gives the same result however it was saved or pasted, and no input crashes a reader."""

import json
import unicodedata

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.results.files import read_result
from tests import oracle
from tests.checkers import source

PLAIN = """# Protocole à jeton
topology chain(3)
process Nœud {
  var état: -1..1
  action monte: état <= 0 and not (état >= 1 or état != état) -> état := état - -1
}
def legitimate = matches(état, "1*")
spec S { step croît: état[0] != 0 implies état[0]' >= état[0] }
"""
TYPESET = {
    "->": "→", " and ": " ∧ ", " or ": " ∨ ", "not ": "¬", "!=": "≠", "<=": "≤", ">=": "≥",
    "implies": "⇒", "'": "′", "- -": "− −", ":=": "≔", '"1*"': "“1*”",
}  # fmt: skip
fuzzing = settings(
    max_examples=300, derandomize=True, deadline=None, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip


def to_typeset_symbols(text):
    for plain, symbol in TYPESET.items():
        text = text.replace(plain, symbol)
    return text


FORMS = {
    "plain": PLAIN.encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "CR": PLAIN.replace("\n", "\r").encode(),
    "UTF-16": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-le"),
    "tabs": PLAIN.replace(" ", "\t").encode(),
    "no final newline": PLAIN.rstrip().encode(),
    "non-breaking spaces": PLAIN.replace(" ", "\u00a0").encode(),
    "decomposed accents": unicodedata.normalize("NFD", PLAIN).encode(),
    "typeset": to_typeset_symbols(PLAIN).encode(),
    "long arrow and curly prime": PLAIN.replace("->", "⟶").replace("'", "’").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_file_changes_nothing(form, tmp_path):
    path = tmp_path / "mes modèles" / "un jeton.stab"
    path.parent.mkdir()
    path.write_bytes(FORMS[form])
    model = smtstab.load(path)
    bound = model.bound()
    assert bound.value == oracle.bound(smtstab.parse(PLAIN).instance, None, "steps") == 6
    assert bound.trace.states[-1] == {"état": [1, 1, 1]}
    assert model.check("ideally_stabilizes(S)").holds


def test_another_encoding_is_named_and_not_misread(tmp_path):
    path = tmp_path / "model.stab"
    path.write_bytes(PLAIN.encode("cp1252"))
    with pytest.raises(smtstab.ModelError, match=r"line 1.*save the file as UTF-8"):
        smtstab.load(path)


@fuzzing
@given(st.randoms(use_true_random=False), st.text(max_size=4))
def test_a_mangled_model_gives_a_model_or_a_diagnostic(random, noise):
    words = source(random.choice(sorted(smtstab.models()))).replace("\n", " \n ").split(" ")
    for _ in range(random.randint(1, 3)):
        k = random.randrange(len(words))
        words[k] = random.choice(["", noise, random.choice(words), words[k] + random.choice(words)])
    try:
        assert smtstab.parse(" ".join(words)).setup.size > 0
    except smtstab.ModelError as error:
        assert error.message in str(error)


@pytest.fixture(scope="module")
def results():
    lock, manager = smtstab.load("on_demand_lock", N=2), smtstab.load("conflict_manager", N=2)
    results = [lock.bound("rounds", certify=True), manager.check(only="as_printed")]
    results += [
        smtstab.load("leader_election").check(),
        smtstab.load("alternator", N=4).merge(certify=True),
    ]
    return [result.to_json() for result in results]


def _list_locations(data):
    keys = data if isinstance(data, dict) else range(len(data)) if isinstance(data, list) else ()
    for key in keys:
        yield data, key
        yield from _list_locations(data[key])


def _falsify(data):
    """Make each thing that the result asserts false."""
    if data["command"] == "bound":
        data["lower"] = data["upper"] = data["upper"] + 1
    for claim in data.get("claims", ()):
        claim["verdict"] = "fails" if claim["verdict"] == "holds" else "holds"


def _recheck_data(data, directory):
    (directory / "result.json").write_text(json.dumps(data))
    return recheck(read_result(directory / "result.json"), "z3")


def test_a_bound_is_confirmed_and_one_more_is_wrong(results, tmp_path):
    data = json.loads(results[0])
    assert _recheck_data(data, tmp_path).verdict == "confirmed"
    _falsify(data)
    assert _recheck_data(data, tmp_path).verdict == "wrong"


@fuzzing
@given(random=st.randoms(use_true_random=False))
def test_no_mangling_gets_a_false_result_confirmed(results, tmp_path, random):
    data = json.loads(random.choice(results))
    _falsify(data)
    container, key = random.choice(list(_list_locations(data)))
    other, other_key = random.choice(list(_list_locations(data)))
    replacements = [None, -1, 0, 10**30, 1.5, "", "x", True, [], [[]], {}, other[other_key]]
    if random.random() < 0.2:
        del container[key]
    else:
        container[key] = json.loads(json.dumps(random.choice(replacements)))
    try:
        outcome = _recheck_data(data, tmp_path)
        assert str(smtstab.load_result(tmp_path / "result.json"))
    except smtstab.ModelError as error:
        assert error.message
    else:
        assert outcome.verdict != "confirmed"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not a saved result"),
        ("[" * 100_000, "not a saved result"),
        ('{"format": 1, "error": {"message": "x"}}', "not a saved result"),
        ('{"format": 99}', "newer smtstab"),
        ('{"format": 1, "command": "check"}', "missing required field"),
    ],
    ids=["empty", "deep", "error", "newer", "incomplete"],
)
def test_a_file_that_is_not_a_result_is_refused(tmp_path, content, message):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(smtstab.ModelError, match=message):
        smtstab.recheck(tmp_path / "result.json")
