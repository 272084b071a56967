"""A comparison in the terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table

from baselines.comparison.report.wording import COLUMNS, LEGEND, bounds_line, cells
from baselines.comparison.results import InstanceResult
from stochmatch_env.utils.text import printable


def plain_table(columns: Sequence[str]) -> Table:
    """Text first, numbers after. In a narrow terminal cells fold, so that no digit is lost."""
    first, *rest = columns
    numbers = (Column(name, justify="right", overflow="fold") for name in rest)
    return Table(Column(first, overflow="fold"), *numbers, box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))


def print_results(results: Sequence[InstanceResult], console: Console) -> None:
    for result in results:
        console.print(printable(f"{result.name}: {result.summary}"), style="bold")
        console.print(bounds_line(result))
        table = plain_table(COLUMNS)
        for row in result.policies:
            table.add_row(*map(printable, cells(row) or (row.name, "does not apply")))
        console.print(table)
        for row in result.policies:
            if row.reason:
                console.print(printable(f"{row.name} does not apply: {row.reason}."))
        console.print()
    console.print(LEGEND, style="dim")
