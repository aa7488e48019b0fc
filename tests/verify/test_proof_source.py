"""`-o proved.stab` and `-o proof.tex`."""

import pytest

import smtstab
from smtstab.cli import run
from smtstab.engines.lemmas.conclusions import try_conclusions
from smtstab.exceptions import InconclusiveError
from smtstab.options import DEFAULT_OPTIONS
from smtstab.results.pending import select_statements
from smtstab.scopes import EVERY_GRAPH, EVERY_TREE
from smtstab.verify.scopes import ScopeVerifier, first_order

SET = """# A comment, which must stay.
param N = 3
topology chain(N)
process Node {
  var member: bool
  def covered = any(member[q] for q in neighbors)
  action join:  not member and not covered -> member := true  # So must this one.
  action leave: member and covered -> member := false
}
def legitimate = not any(enabled[p] for p in processes)
"""
slow = pytest.mark.slow


def check_without_search(path, scope, names, monkeypatch):
    """Return the verdicts on `names` in the file `path`, with the automatic search switched off."""

    def refuse_search(builder):
        if not try_conclusions(builder):
            raise InconclusiveError("the search is switched off")

    monkeypatch.setattr(first_order, "complete_proof", refuse_search)
    setup = smtstab.load(path).setup
    verifier = ScopeVerifier(scope, setup)
    schedule = DEFAULT_OPTIONS.get_schedule(setup.module.program)
    claims = select_statements(setup.module, (), names)
    return [verifier.decide_claim(claim, schedule).verdict for claim in claims]


@pytest.mark.parametrize(
    ("name", "claim", "scope"),
    [
        ("greedy_independent_set", "stabilization", EVERY_GRAPH),
        ("independent_set", "stabilization", EVERY_GRAPH),
        ("tree_sum", "stabilization", EVERY_TREE),
        pytest.param("colouring", "recovery", EVERY_GRAPH, marks=slow),
        pytest.param("maximal_matching", "stabilization", EVERY_GRAPH, marks=slow),
        pytest.param("id_matching", "moves", EVERY_GRAPH, marks=slow),
        pytest.param("pif_tree", "fair: stabilizes(fairness=weak)", EVERY_TREE, marks=slow),
    ],
    ids=lambda value: value if isinstance(value, str) else value.key,
)
def test_a_written_proof_needs_no_search(name, claim, scope, tmp_path, monkeypatch, capsys):
    model, path, label = smtstab.load(name), tmp_path / "proved.stab", claim.partition(":")[0]
    selection = {"only": [claim]} if claim == label else {"claims": [claim]}
    model.check(**selection, **scope.flags).export(path)
    assert capsys.readouterr().err == ""
    assert path.read_text(encoding="utf-8").startswith(model.setup.text)
    assert check_without_search(path, scope, [label], monkeypatch) == ["holds"]


def test_a_written_proof_rechecks(tmp_path):
    model = smtstab.parse(SET + "claim quick: recovers(moves=2 * N)")
    model.check(all_graphs=True).export(path := tmp_path / "proved.stab")
    report = smtstab.load(path).check(all_graphs=True)
    assert "lemma quick_ranked" in report["quick"].certificates
    assert smtstab.recheck(report).verdict == "confirmed"


def test_a_written_rank_proves_no_lower_bound(tmp_path):
    model = smtstab.parse(SET + "claim quick: recovers(moves=2 * N)")
    model.check(all_graphs=True).export(path := tmp_path / "proved.stab")
    # From no members on a chain of three, both ends may join: two moves, where N - 2 is one.
    text = path.read_text(encoding="utf-8").replace("moves=2 * N", "moves=N - 2")
    assert {claim.verdict for claim in smtstab.parse(text).check()} == {"fails"}


def test_the_model_alone_does_need_the_search(tmp_path, monkeypatch):
    (path := tmp_path / "set.stab").write_text(SET + "require N < 4")
    assert check_without_search(path, EVERY_GRAPH, [], monkeypatch) == ["unknown"]


def test_one_instance_gets_lemmas_too_and_a_lemma_gets_them_ahead_of_it(tmp_path, monkeypatch):
    own = "lemma settles: converges()  # By the user.\nclaim theorem: stabilizes()\n"
    smtstab.parse(SET + own).check().export(path := tmp_path / "proved.stab")
    text = path.read_text(encoding="utf-8")
    assert text.startswith(SET) and text.index("lemma settles_ranked") < text.index(own)
    assert check_without_search(path, EVERY_GRAPH, [], monkeypatch) == ["holds"] * 3


def test_a_lemma_that_is_cited_but_not_listed_is_written_too(tmp_path, monkeypatch):
    model = smtstab.parse(SET + "lemma settles: converges()\nclaim theorem: stabilizes()\n")
    model.check(only=["theorem"], all_graphs=True).export(path := tmp_path / "proved.stab")
    assert check_without_search(path, EVERY_GRAPH, ["settles"], monkeypatch) == ["holds"]


def test_a_ring_that_reads_left_gets_its_lemma(tmp_path, capsys):
    text = SET.replace("any(member[q] for q in neighbors)", "member[left] or member[right]")
    smtstab.parse(text.replace("chain", "ring")).check().export(path := tmp_path / "proved.stab")
    assert capsys.readouterr().err == ""
    assert smtstab.load(path).check()["stabilization_ranked"].engine == "lemmas"


def test_a_proof_that_cannot_be_written_is_named_in_the_file_and_on_the_terminal(tmp_path, capsys):
    report = smtstab.load("conflict_manager").check(only=["ideal"], all_graphs=True)
    report.export(path := tmp_path / "proved.stab")
    assert "# No proof of `ideal` is written" in path.read_text(encoding="utf-8")
    assert "no proof of `ideal` is written" in capsys.readouterr().err


def test_neither_the_input_nor_another_model_is_lost(tmp_path, capsys):
    model, other = tmp_path / "set.stab", tmp_path / "other.stab"
    model.write_text(SET)
    other.write_text("# Another model.")
    assert run(["check", str(model), "--explain", "-o", str(model)]) == 2
    assert run(["check", str(model), "--explain", "-o", str(other)]) == 0
    assert model.read_text() == SET and other.read_text().startswith(SET)
    assert (tmp_path / "other.1.stab").read_text() == "# Another model."


def test_latex_has_the_theorem_and_its_proof(tmp_path):
    model, path = smtstab.parse(SET + "claim all_done: converges()"), tmp_path / "proof.tex"
    model.check(all_graphs=True, explain=True).export(path)
    text = path.read_text(encoding="ascii")
    assert r"\begin{theorem}[{\textnormal{\ttfamily all\_done}}]" in text
    assert "On every connected graph, every computation reaches a legitimate state." in text
    assert r"\ttfamily leave}" in text.partition(r"\begin{proof}")[2]
    with pytest.raises(smtstab.ModelError, match="needs --explain"):
        model.check().export(path)
