"""A suite's result in the terminal, as JSON, as CSV and as a page."""

import dataclasses
import json
from pathlib import Path

from rich.console import Console

from baselines.comparison.report.page import write_page
from baselines.comparison.report.spreadsheet import write_records
from baselines.comparison.report.table import plain_table
from baselines.comparison.report.wording import SUMMARY_COLUMNS, summary_cells
from baselines.comparison.results import versions
from baselines.comparison.summary import Summary
from baselines.suite.scoring import SuiteResult
from stochmatch_env.utils.text import counted, printable

FORMAT, VERSION = "stochmatch-suite-result", 1
COLUMNS = ("group", *SUMMARY_COLUMNS)
LEGEND = (
    "Shares of the exact optimum where it is known (all small instances), and otherwise of the stored bound. "
    "Intervals are bootstrapped over instances. vs best is paired, and a tie where its interval reaches 0."
)


def cells(row: Summary) -> tuple[str, ...]:
    return row.group, *summary_cells(row)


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
    write_records(
        path,
        [{"suite": result.suite, **dataclasses.asdict(score), "format_version": VERSION} for score in result.scores],
    )


def write_suite_page(result: SuiteResult, path: Path) -> None:
    tables = {"By tier": list(map(cells, result.tiers)), "By kind of instance": list(map(cells, result.kinds))}
    title = f"StochMatch suite {result.suite}"
    write_page(
        path, "suite.html", title, result.seed, columns=COLUMNS, tables=tables, remarks=[*remarks(result), LEGEND]
    )
