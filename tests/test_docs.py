"""Every example of the manual runs, in the order of its page and in one folder, and prints what the page shows.

A block that names a file after its language is saved as that file. A `text` block right after an example is its
output; in it, a line `...` stands for any lines.
"""

import dataclasses
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path
from unittest import mock

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"\d[\d,]*\.?\d*(?:e[+-]?\d+)?")

# These are no dependencies; test_recipes.py runs the examples that need them.
RECIPE_LIBRARIES = ("torchrl", "tianshou", "ray", "torch_geometric", "minari")
# These set up the machine or run the tests. test_packaging.py and test_many_machines.py cover what they can.
OTHER_PROGRAMS = {"make", "pip", "python", "dask", "pytest", "py-spy"}
# Where a page shows no output, a long run is cut short. A later flag overrides an earlier one.
SHORT_RUN = {
    "compare": ["--episodes", "4", "--workers", "1", "--bound-effort", "0"],
    "train": ["--steps", "64", "--rounds", "1", "--workers", "1"],
}
SHORT_VALUE = {"--instances": "2", "--suite": "v3-quick"}


def needs(library, code):
    return f"from {library}" in code


def page_id(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def shortened(args):
    if "--scheduler" in args:
        del args[args.index("--scheduler") : args.index("--scheduler") + 2]
    overrides = [word for flag, value in SHORT_VALUE.items() if flag in args for word in (flag, value)]
    return args + SHORT_RUN.get(args[0], []) + overrides


def run_shell(script, cli, is_shown):
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        program, *args = shlex.split(line, comments=True)
        if program == "stochmatch":
            result = cli(*(args if is_shown else shortened(args)))
            assert result.code == 0, (line, result.err)
            assert "is not used" not in result.err.replace("--bound-effort is not used", ""), line
            printed += result.err + result.out
        elif program == "cp":
            shutil.copy(ROOT / args[0], args[1])
        elif program == "python" and Path(args[0]).exists():
            with mock.patch.object(sys, "argv", [*args, "--steps", "1"]):
                runpy.run_path(args[0], run_name="__main__")
        else:
            assert program in OTHER_PROGRAMS, line
    return printed


def is_same_line(shown, printed):
    """Times vary, and another processor may round a network's scores differently."""
    shown, printed = (" ".join(re.sub(r"[\d.]+ s\b|─", "", line).split()) for line in (shown, printed))
    ours, theirs = ([float(text.replace(",", "")) for text in NUMBER.findall(line)] for line in (shown, printed))
    return NUMBER.sub("#", shown) == NUMBER.sub("#", printed) and ours == pytest.approx(theirs, rel=0.005, abs=0.0011)


def assert_shows(shown, printed):
    remaining, may_skip = [line for line in printed.splitlines() if line.strip()], False
    for line in filter(str.strip, shown.splitlines()):
        if line.strip() == "...":
            may_skip = True
            continue
        while may_skip and remaining and not is_same_line(line, remaining[0]):
            del remaining[0]
        assert remaining and is_same_line(line, remaining.pop(0)), f"{line!r} is not in its place in:\n{printed}"  # noqa: PT018
        may_skip = False
    assert may_skip or not remaining, f"the page leaves out the end of:\n{printed}"


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=page_id)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys, cli):
    from agents.training import trainer  # here, so that test_recipes.py can do without the train extra

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    train = trainer.train
    monkeypatch.setattr(
        trainer,
        "train",
        lambda out, settings, *args, **options: train(
            out, dataclasses.replace(settings, validation_episodes=2), *args, **options
        ),
    )
    names = {"__name__": "example"}
    for language, file, code, shown in BLOCK.findall(page.read_text()):
        if file:
            Path(file).write_text(code)
        elif language == "sh":
            printed = run_shell(code, cli, bool(shown))
        elif language == "python" and not any(needs(library, code) for library in RECIPE_LIBRARIES):
            exec(compile(code, str(page), "exec"), names)
            printed = capsys.readouterr().out
        if shown:
            assert_shows(shown, printed)


@pytest.mark.parametrize(
    "shown", ["a 1.0\nb 2.0", "a 1.0\nc 3.0", "a 1.0\nb 2.1\nc 3.0", "a 1.0\n...\nd 3.0", "...\nc 3.0\n...\na 1.0"]
)
def test_an_outdated_output_is_noticed(shown):
    printed = "a 1.0\nb 2.0\nc 3.0"
    assert_shows("a   1.0\n...\nc 3.001", printed)
    with pytest.raises(AssertionError):
        assert_shows(shown, printed)


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor and "." not in anchor:  # a dotted name is an entry of the reference, which MkDocs checks
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_files_that_the_architecture_names_exist():
    named = set(re.findall(r"[\w/]+\.py\b", (ROOT / "docs" / "architecture.md").read_text()))
    folders = ("agents", "baselines", "docs", "scripts", "stochmatch_env", "tests")
    files = [file.as_posix() for folder in folders for file in (ROOT / folder).rglob("*.py")]
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
