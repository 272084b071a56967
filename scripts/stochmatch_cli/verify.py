"""`stochmatch verify`"""

import dataclasses
from json import dumps
from typing import Annotated

from typer import Exit, Option

from baselines import verification
from baselines.comparison.report.table import plain_table
from stochmatch_cli.console import progress_bar, terminal
from stochmatch_cli.exit_status import CHECK_FAILED


def verify(
    seed: Annotated[int, Option(min=0, metavar="N", help="The seed of the simulated checks.")] = 0,
    json: Annotated[bool, Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Check the paper's results by running the shipped code on hard instances. Exits with 1 on a failure."""
    checks = []
    with progress_bar() as show:
        for check in verification.verify(seed):
            checks.append(check)
            show(check.claim, len(checks) / len(verification.CLAIMS))
    failures = sum(not check.holds for check in checks)
    if json:
        print(dumps({"checks": [dataclasses.asdict(check) | {"holds": check.holds} for check in checks]}, indent=1))
    else:
        table = plain_table(["claim", "on", "paper", "ours", "error", "verdict"])
        for check in checks:
            numbers = f"{check.relation} {check.constant:.5g}", f"{check.value:.5f}", f"{check.error:.1g}"
            table.add_row(check.claim, check.case, *numbers, "holds" if check.holds else "FAILS")
        terminal().print(table, f"{len(checks) - failures} of {len(checks)} claims hold.")
    if failures:
        raise Exit(CHECK_FAILED)
