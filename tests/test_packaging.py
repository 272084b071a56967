"""The built wheel, installed outside the checkout."""

import contextlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile

import pytest

from tests.support import ROOT

PACKAGES = {"agents", "baselines", "stochmatch_cli", "stochmatch_env"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    ignored = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "runs", "site", "tests")
    source = shutil.copytree(ROOT, folder / "source", ignore=ignored)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def run(installed, cwd, code, **environment):
    # -S leaves out the editable install, so only the wheel can answer.
    path = os.pathsep.join([str(installed), sysconfig.get_path("purelib")])
    environment = os.environ | {"PYTHONPATH": path} | environment
    return subprocess.run([sys.executable, "-S", "-c", code], cwd=cwd, env=environment, capture_output=True, text=True)


def test_the_citation_and_the_changelog_name_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text().splitlines()
    assert f"## {version}" in (ROOT / "CHANGELOG.md").read_text().splitlines()


def test_the_wheel_holds_every_module(installed):
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == PACKAGES
    for package in PACKAGES:
        source = ROOT / package.replace("stochmatch_cli", "scripts/stochmatch_cli")
        for file in source.rglob("*"):
            if "__pycache__" not in file.parts:
                assert (installed / package / file.relative_to(source)).exists()
        assert (installed / package / "py.typed").exists()


def test_both_flags_with_shadowed_packages_and_nowhere_to_cache(installed, tmp_path):
    for name in ("agents", "baselines"):
        (tmp_path / f"{name}.py").write_text("raise RuntimeError('the user\\'s own module')")
    # Permissions do not stop root, so a file stands where each cache folder would be.
    site = shutil.copytree(installed, tmp_path / "site", ignore=shutil.ignore_patterns("__pycache__"))
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    blocked = str(tmp_path / "agents.py")
    code = """
import gymnasium as gym, stochmatch_env
env = gym.make("StochMatch-v0")
env.reset(seed=0)
assert env.step(60)[2:4] == (True, False)
env.reset()
assert [env.step(0)[2:4] for _ in range(62)][-2:] == [(False, False), (False, True)]
print(stochmatch_env.__file__)
"""
    result = run(site, tmp_path, code, HOME=blocked, XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR="")
    assert result.stdout.startswith(str(site)), result.stderr
    assert not list(tmp_path.rglob("*.nbi"))


def test_commands_without_torch(installed, tmp_path):
    # The checkout's compiled kernels save half a minute. Their checksums tie them to the same source.
    installed = shutil.copytree(installed, tmp_path / "site")
    for package in ("agents", "baselines", "stochmatch_env"):
        for cache in (ROOT / package).rglob("__pycache__"):
            for file in cache.iterdir():
                if file.suffix != ".pyc" and (installed / cache.parent.relative_to(ROOT)).is_dir():
                    (installed / cache.relative_to(ROOT)).mkdir(exist_ok=True)
                    with contextlib.suppress(FileNotFoundError):  # another worker's temporary file
                        shutil.copy(file, installed / cache.relative_to(ROOT))

    def command(*args):
        code = f"import sys; sys.modules['torch'] = None; sys.argv[1:] = {args!r}\n"
        return run(installed, tmp_path, code + "from stochmatch_cli.__main__ import main; main()")

    compared = command("compare", "--suite", "v1-quick", "--policy", "attenuated", "--workers", "1", "--html", "a.html")
    assert "attenuated" in compared.stdout, compared.stderr
    learned = command("compare", "--episodes", "5", "--policy", "learned", "--workers", "1", "--bound-effort", "0")
    assert "built-in unit-patience" in learned.stdout, learned.stderr
    refused = command("train", "--out", "run")
    assert refused.returncode == 2
    assert "[train]" in refused.stderr
