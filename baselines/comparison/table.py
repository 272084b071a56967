"""A comparison in the terminal."""

from collections.abc import Sequence

from rich.console import Console

from baselines.comparison.results import InstanceResult
from baselines.comparison.wording import COLUMNS, LEGEND, bounds_line, cells
from stochmatch_env.cli.console import plain_table
from stochmatch_env.text import printable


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
