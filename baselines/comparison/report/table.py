"""A comparison in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table

from baselines.comparison.report import wording
from baselines.comparison.report.conclusion import conclude, conclude_over
from baselines.comparison.report.what_if_tables import what_if_tables
from baselines.comparison.results import InstanceResult
from baselines.comparison.summary import summarize_results
from stochmatch_env.utils.text import counted, printable

MAX_TABLES = 5  # beyond this many instances, only their summary is printed


def plain_table(columns: Sequence[str]) -> Table:
    """Text first, numbers after. In a narrow terminal cells fold, so that no digit is lost."""
    first, *rest = columns
    numbers = (Column(name, justify="right", overflow="fold") for name in rest)
    return Table(Column(first, overflow="fold"), *numbers, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))


def print_results(results: Sequence[InstanceResult], console: Console) -> None:
    if summaries := summarize_results(results):
        _print_wrapped(conclude_over(results, summaries), console, "bold")
        table = plain_table(wording.SUMMARY_COLUMNS)
        for row in summaries:
            table.add_row(*map(printable, wording.summary_cells(row)))
        console.print(table)
        _print_wrapped(wording.SUMMARY_LEGEND, console, "dim")
        if len(results) > MAX_TABLES and not any(map(what_if_tables, results)):
            if idle := sum(not result.bound for result in results):
                console.print(f"Left out, with nothing to gain: {counted(idle, 'instance')}.")
            console.print("For each instance's own table, give --html, --csv or --json.", style="dim")
            return
        console.print()
    for result in results:
        _print_instance(result, console)
    if any(result.bound and wording.ranked_rows(result) for result in results):
        for column, meaning in wording.meanings(results).items():
            _print_wrapped(f"{column}: {meaning}.", console, "dim")


def _print_instance(result: InstanceResult, console: Console) -> None:
    console.print(printable(f"{result.name}: {result.summary}"))
    _print_wrapped(conclude(result), console, "bold")
    if result.bound:
        _print_wrapped(wording.bounds_line(result), console)
        table = plain_table(wording.COLUMNS)
        for row in wording.ranked_rows(result):
            table.add_row(*map(printable, wording.cells(row)))
        if table.row_count:
            console.print(table)
        for row in result.policies:
            if row.reason:
                _print_wrapped(f"{row.name} does not apply: {row.reason}.", console)
    for answer in what_if_tables(result):
        console.print()
        _print_wrapped(f"{answer.title}:", console, "bold")
        table = plain_table(answer.columns)
        for cells in answer.rows:
            table.add_row(*map(printable, cells))
        console.print(table)
        if answer.remark:
            _print_wrapped(answer.remark, console)
    console.print()


def _print_wrapped(text: str, console: Console, style: str | None = None) -> None:
    """Only a terminal wraps it: in a file, a sentence stays on one line for grep."""
    console.print(printable(text), style=style, soft_wrap=not console.is_terminal)
