"""`stochmatch benchmark`"""

import dataclasses
from json import dumps
from typing import Annotated

from typer import Argument, Option

from baselines.benchmark import CASES, Measurement, run_case
from baselines.comparison.report.table import plain_table
from stochmatch_cli.console import progress_bar, terminal
from stochmatch_env import StochMatchError


def benchmark(
    cases: Annotated[list[str] | None, Argument(help=f"Any of {', '.join(CASES)}. By default, all.")] = None,
    json: Annotated[bool, Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Time StochMatch beside its peers. All cases take about a quarter of an hour; run nothing else meanwhile."""
    names = cases or CASES
    for name in set(names) - set(CASES):
        raise StochMatchError(f"there is no case {name!r}; choose from {', '.join(CASES)}")
    rows: list[Measurement] = []
    with progress_bar() as show:
        for index, name in enumerate(names):
            show(name, index / len(names))
            rows += run_case(name)
    if json:
        print(dumps([dataclasses.asdict(row) | {"ratio": row.ratio, "met": row.met} for row in rows], indent=1))
        return
    table = plain_table(["work", "ours", "peer", "theirs", "ratio", "target", "met", "peak MiB"])
    for row in rows:
        target = f">= {row.at_least:g}" if row.at_least else f"<= {row.at_most:g}" if row.at_most else ""
        theirs = "not installed" if row.peer and row.theirs is None else _number(row.theirs)
        met = {True: "yes", False: "NO", None: ""}[row.met]
        ours = f"{_number(row.ours)} {row.unit}"
        table.add_row(row.work, ours, row.peer or "", theirs, _number(row.ratio), target, met, _number(row.peak_mib))
    terminal().print(table)


def _number(value: float | None) -> str:
    return "" if value is None else f"{float(f'{value:.3g}'):,.10g}"
