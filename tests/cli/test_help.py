"""`--help` groups the commands and the options, and leaves none out."""

import re

import pytest
from typer.testing import CliRunner

from smtstab.cli.app import app, command


def get_help(*arguments):
    return CliRunner().invoke(app, [*arguments, "--help"]).output


def test_every_command_is_listed_once_and_check_comes_first():
    listed = re.findall(r"^  ([a-z]+)  ", get_help(), re.MULTILINE)
    assert listed[0] == "check"
    assert sorted(listed) == sorted(command.commands)


@pytest.mark.parametrize("name", command.commands)
def test_every_option_is_listed_once(name):
    flag_columns = re.findall(r"^  (-[\w, -]*?)(?:  | [A-Z]|$)", get_help(name), re.MULTILINE)
    listed = re.findall(r"--[\w-]+", " ".join(flag_columns))
    flags = [flag for p in command.commands[name].params for flag in p.opts if flag[:2] == "--"]
    assert sorted(listed) == sorted([*flags, "--help"])


def test_a_commands_own_options_come_before_the_shared_ones():
    text = get_help("bound")
    assert text.index("--unit") < text.index("The instance:") < text.index("Effort:")
