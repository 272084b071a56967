"""The recipes for RL libraries that are no dependencies. `make test-recipes` installs those, and runs this file."""

import os
from importlib.util import find_spec

import pytest

from tests.support import ROOT
from tests.test_docs import BLOCK, RECIPE_LIBRARIES, needs

PAGE = ROOT / "docs" / "rl-libraries.md"


@pytest.fixture
def local_ray(tmp_path, monkeypatch):
    """RLlib starts Ray. This keeps it on the loopback address, and its logs out of the user's home."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_ADDRESS", "local")  # a new instance, even if a cluster is running
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # despite its name, it works on Linux too
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    # Without this file, Ray asks the metadata services of three clouds where it runs, even with statistics off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("max_workers: 0\n")


@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize("library", RECIPE_LIBRARIES)
def test_the_recipe_runs(library, tmp_path, monkeypatch, capsys):
    (recipe,) = [code for _, _, code, _ in BLOCK.findall(PAGE.read_text()) if needs(library, code)]
    if not find_spec(library) and not os.environ.get("REQUIRE_RECIPES"):
        pytest.skip(f"{library} is not installed; make test-recipes installs it")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    exec(compile(recipe, str(PAGE), "exec"), {"__name__": "example"})
    assert capsys.readouterr().out.strip()
