"""A comparison in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table

from baselines.comparison.results import InstanceResult
from stochmatch_env.text import printable


def print_result(result: InstanceResult, console: Console) -> None:
    console.print(printable(f"{result.name}: {result.summary}. LP {result.lp:.8g}"))
    table = Table("policy", "mean", "95% interval", "of LP", "guarantee", "time", box=box.SIMPLE_HEAD)
    for row in result.policies:
        if row.mean is None:
            table.add_row(printable(row.name), "", printable(f"does not apply: {row.reason}"))
        else:
            share = f"{row.mean / result.lp:.1%}" if result.lp else ""
            guarantee = "none" if row.guarantee is None else f"{row.guarantee:.1%}"
            interval = f"{row.low:.5g} to {row.high:.5g}"
            table.add_row(printable(row.name), f"{row.mean:.5g}", interval, share, guarantee, f"{row.seconds:.2f} s")
    console.print(table)
