"""How long someone waits for a command."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from baselines.advice import Advisor
from baselines.benchmark import peers
from baselines.benchmark.measurement import Measurement, race
from baselines.benchmark.solvers import random_instance, write_table


def advice() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        small, middle, large = race(
            *(_advise(edges, Path(folder, str(edges))) for edges in (400, 4000, 40_000)), rounds=3
        )
    yield Measurement("advise, 4,000 edges", middle, "s", "400 edges", small, at_most=3)
    yield Measurement("advise, 40,000 edges", large, "s", "400 edges", small, at_most=3)
    advisor = Advisor(random_instance(4000))

    def answer() -> None:
        if pair := advisor.advise().next:
            advisor.record(pair.u, pair.v, matched=False)

    yield Measurement("an answer at the prompt, 4,000 edges", race(answer)[0], at_most=1)


def _advise(edges: int, folder: Path) -> peers.Work:
    folder.mkdir()
    write_table(edges, folder)
    command = [sys.executable, "-m", "stochmatch_cli", "advise", str(folder / "edges.csv"), "--patience", "3", "--json"]
    return lambda: subprocess.run(command, check=True, capture_output=True)
