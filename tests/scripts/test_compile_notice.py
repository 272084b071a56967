"""A command says once that it compiles. A library call says nothing."""

import os
import subprocess
import sys

import pytest

from stochmatch_cli.console import COMPILING_EACH_TIME, COMPILING_ONCE

SCRIPT = """
import sys
from baselines.comparison.workers import map_unordered
from stochmatch_cli.console import run_command
from stochmatch_env.runtime.compiled import kernel

@kernel
def double(x):
    return 2 * x

def work(x):
    return double(x)

def command(workers: int = 1):
    print(sum(result for _, result in map_unordered(work, [1, 2.5, 3], workers)))

if __name__ == "__main__":
    if sys.argv[1] == "library":
        command(1), command(2)
    else:
        run_command(command)
"""


@pytest.fixture
def run(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)

    def run_script(*arguments, cache=tmp_path / "cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        done = subprocess.run([sys.executable, script, *arguments], env=environment, capture_output=True, text=True)
        assert set(done.stdout.split()) == {"13.0"}, done.stderr
        return done.stderr.splitlines()

    return run_script


@pytest.mark.parametrize("workers", ["1", "2"])
def test_only_the_first_run_says_that_it_compiles(run, workers):
    assert run("--workers", workers) == [COMPILING_ONCE]
    assert run("--workers", workers) == []


def test_it_does_not_say_once_if_nothing_can_be_saved(run, tmp_path):
    assert run("--workers", "2", cache=tmp_path / "script.py") == [COMPILING_EACH_TIME]


def test_a_library_call_says_nothing(run, tmp_path):
    assert run("library", cache=tmp_path / "script.py") == []
