import gc
import io
import os
import sys
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from stochmatch_cli.__main__ import main
from stochmatch_cli.console import COMPILING_EACH_TIME, COMPILING_ONCE

# Tests already run on every core; more threads would only compete.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# With torch and numba loaded, the default collections take a twentieth of the run.
gc.set_threshold(100_000, 20, 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
    database=None,
)
settings.load_profile("seeded")


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `stochmatch` in this process. Any exception but an exit fails the test."""

    def run(*args, typed=""):
        monkeypatch.setattr(sys, "argv", ["stochmatch", *map(str, args)])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        monkeypatch.setattr(sys, "path", list(sys.path))
        try:
            main()
        except SystemExit as exit_:
            code = exit_.code
        else:
            code = 0
        out, err = capsys.readouterr()
        for notice in (COMPILING_ONCE, COMPILING_EACH_TIME):  # no test should depend on the state of the cache
            err = err.replace(f"{notice}\n", "")
        return SimpleNamespace(code=code, out=out, err=err)

    return run
