"""A suite's result in the terminal, as JSON, as CSV and as a page."""

import dataclasses
import json
from pathlib import Path

from rich.console import Console

from baselines.comparison.report.page import write_page
from baselines.comparison.report.spreadsheet import write_records
from baselines.comparison.report.table import plain_table
from baselines.comparison.results import versions
from baselines.suite.scoring import SuiteResult, Summary
from stochmatch_env.utils.text import counted, printable

FORMAT, VERSION = "stochmatch-suite-result", 1
COLUMNS = ("group", "policy", "instances", "mean", "95% interval", "vs best", "worst", "worst instance")
LEGEND = (
    "Shares of the exact optimum where it is known (all small instances), and otherwise of the star bound. "
    "Intervals are bootstrapped over instances."
)


def cells(row: Summary) -> tuple[str, ...]:
    standing = f"{row.difference:+.2%}" if row.standing == "behind" else row.standing or ""
    numbers = f"{row.mean:.2%}", f"{row.low:.2%} to {row.high:.2%}", standing, f"{row.worst:.1%}"
    return row.group, row.policy, str(row.instances), *numbers, row.worst_instance


def remarks(result: SuiteResult) -> list[str]:
    return [
        f"{row.policy} does not apply to {counted(row.instances, 'instance')}, such as {row.example}: {row.reason}."
        for row in result.declined
    ]


def print_suite(result: SuiteResult, console: Console) -> None:
    table = plain_table(COLUMNS)
    for row in result.tiers:
        table.add_row(*map(printable, cells(row)))
    console.print(f"Suite {result.suite}, seed {result.seed}", style="bold")
    console.print(table)
    for remark in remarks(result):
        console.print(printable(remark))
    console.print("\n" + LEGEND)


def suite_json(result: SuiteResult) -> str:
    return json.dumps(
        {"format": FORMAT, "version": VERSION, "versions": versions(), **dataclasses.asdict(result)}, indent=1
    )


def write_suite_csv(result: SuiteResult, path: Path) -> None:
    write_records(path, [{"suite": result.suite, **dataclasses.asdict(score)} for score in result.scores])


def write_suite_page(result: SuiteResult, path: Path) -> None:
    tables = {"By tier": list(map(cells, result.tiers)), "By kind of instance": list(map(cells, result.kinds))}
    write_page(
        path,
        f"StochMatch suite {result.suite}",
        result.seed,
        LEGEND,
        columns=COLUMNS,
        tables=tables,
        remarks=remarks(result),
    )
