"""`stochmatch COMMAND --help`, on a terminal of 80 columns."""

import dataclasses
import re

import pytest
import typer

from stochmatch_cli.__main__ import COMMANDS
from stochmatch_cli.read_options import OPTIONS
from stochmatch_env.files import ReadOptions
from tests import interface

each_command = pytest.mark.parametrize("command", COMMANDS)


def parameters(command):
    app = typer.Typer(add_completion=False)
    app.command()(interface.find(f"stochmatch_cli.{command}:{command}"))
    return typer.main.get_command(app).params


@pytest.fixture
def page(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    result = cli(command, "--help")
    assert (result.code, result.err) == (0, "")
    return result.out


@each_command
def test_every_explanation_is_shown_whole(command, page):
    assert max(map(len, page.splitlines())) <= 80
    for parameter in parameters(command):
        assert (parameter.help or "") in " ".join(page.split())


@each_command
def test_only_an_option_that_takes_a_value_shows_one(command, page):
    listed = re.findall(r"^  (--.*?)(?:  |$)", page, re.MULTILINE)
    options = [each for each in parameters(command) if each.param_type_name == "option"]
    assert "--help" in listed
    assert len(listed) == len(options) + 1
    for option in options:
        flags = ", ".join(option.opts + option.secondary_opts)
        value = "" if option.is_flag else "( [A-Z_]+)+"
        assert any(re.fullmatch(flags + value, syntax) for syntax in listed), flags


@each_command
def test_every_parameter_is_explained(command):
    unexplained = {parameter.name for parameter in parameters(command) if not parameter.help}
    assert unexplained == set()


def test_the_commands_offer_every_reading_option():
    assert set(OPTIONS) == {field.name for field in dataclasses.fields(ReadOptions)}
