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
    cases: Annotated[
        list[str] | None, Argument(help=f"What to time: any of {', '.join(CASES)}. By default, all.")
    ] = None,
    json: Annotated[bool, Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Time StochMatch beside its peers. All cases take about a quarter of an hour; run nothing else meanwhile."""
    names = cases or CASES
    unknown = [name for name in names if name not in CASES]
    if unknown:
        raise StochMatchError(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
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
        target = _target(row)
        theirs = "not installed" if row.peer and row.theirs is None else _number(row.theirs)
        met = {True: "yes", False: "NO", None: ""}[row.met]
        ours = f"{_number(row.ours)} {row.unit}"
        table.add_row(row.work, ours, row.peer or "", theirs, _number(row.ratio), target, met, _number(row.peak_mib))
    terminal().print(table)


def _target(row: Measurement) -> str:
    if row.at_least:
        return f">= {row.at_least:g}"
    if row.at_most:
        return f"<= {row.at_most:g}"
    return ""


def _number(value: float | None) -> str:
    """Three significant digits, written out in full: 1,230,000 and not 1.23e+06."""
    if value is None:
        return ""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.10g}"
