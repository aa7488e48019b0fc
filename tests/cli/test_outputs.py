"""No output replaces an input, in any command or method."""

import os
from pathlib import Path

import pytest

import smtstab
from smtstab import ModelError
from tests.cli.test_cli import COUNTER, cli  # noqa: F401


@pytest.fixture
def inputs(cli, tmp_path):  # noqa: F811
    """Writes the input files, and asserts after the test that they are as they were."""
    Path("net.dot").write_text("graph { a -- b }\n")
    Path("state.json").write_text('{"x": [0, 1]}')
    assert cli("bound", "model.stab", "-o", "r.json", model=COUNTER)[0] == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    yield
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.usefixtures("inputs")
class TestInputsAreKept:
    @pytest.mark.parametrize(
        "line",
        [
            "check model.stab --topology net.dot -o net.dot",
            "bound model.stab --topology net.dot -o ./net.dot",
            "merge model.stab --topology net.dot -o net.dot",
            "graph model.stab --topology net.dot -o other.dot -o net.dot",
            "simulate model.stab --topology net.dot -o net.dot",
            "simulate model.stab --from r.json:1 -o r.json",
            "simulate model.stab --from state.json -o state.json",
            "derive model.stab -o model.stab",
            "export r.json -o r.json",
        ],
    )
    def test_by_each_command(self, cli, line):  # noqa: F811
        status, out, err = cli(*line.split())
        assert (status, out) == (2, "")
        assert "it is an input" in err
        assert not Path("other.dot").exists()

    @pytest.mark.skipif(os.name != "posix", reason="makes links")
    @pytest.mark.parametrize("link", [os.symlink, os.link])
    @pytest.mark.parametrize(
        ("line", "target"),
        [
            ("check model.stab -o alias.json", "model.stab"),
            ("export model.stab -o alias.smv", "model.stab"),
            ("export r.json -o alias.html", "r.json"),
            ("sweep model.stab -o alias.json", "model.stab"),
            ("sweep model.stab --topology ring(3),net.dot -o alias.html", "net.dot"),
        ],
    )
    def test_through_a_link(self, cli, link, line, target):  # noqa: F811
        link(target, line.split()[-1])
        status, _, err = cli(*line.split())
        assert (status, "it is an input" in err) == (2, True)

    def test_by_each_method(self, tmp_path, monkeypatch):
        model = smtstab.load("model.stab", topology="net.dot")
        report = model.check("converges()")
        results = [report, report[0], model.bound(), model.simulate(), model.graph(), model]
        cases = [(each, "net.dot") for each in (*results, smtstab.sweep(model, "converges()"))]
        cases += [(smtstab.load_result("r.json"), "r.json"), (model.simulate("r.json"), "r.json")]
        (tmp_path / "elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        for result, name in cases:
            with pytest.raises(ModelError, match="it is an input"):
                result.export(f"../{name}")
        report.export("net.json")


@pytest.mark.skipif(os.name != "posix", reason="makes links")
@pytest.mark.parametrize("command", ["bound", "sweep"])
def test_one_file_cannot_have_two_formats(cli, command):  # noqa: F811
    os.symlink("r.json", "r.html")
    status, _, err = cli(command, "pif", "-o", "r.json", "-o", "r.html")
    assert (status, err) == (2, "error: cannot write both r.json and r.html: they are one file\n")
    assert cli(command, "pif", "-p", "N=2", "-o", "r.json", "-o", "./r.json")[0] == 0
