"""`stochmatch generate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from baselines.comparison.sources import named_instances
from baselines.contention import HARD_CASES
from stochmatch_cli.console import tell, tell_unused
from stochmatch_env import StochMatchError, save_instance
from stochmatch_env.files import save_table
from stochmatch_env.generators.catalog import SCENARIO_NAMES
from stochmatch_env.render.summary import summarize


def generate(
    scenario: Annotated[
        str,
        Argument(
            help=f"One of {', '.join(SCENARIO_NAMES)}, or a hard case. "
            "Parameters follow a colon, as in kidney:pairs=50,patience=1..3."
        ),
    ],
    out: Annotated[
        Path, Option(metavar="PATH", help="The .json or .csv file to write. With --count, each name gets a number.")
    ],
    count: Annotated[int, Option(min=1, metavar="N", help="How many instances to write.")] = 1,
    seed: Annotated[int, Option(min=0, metavar="N", help="The seed from which they are drawn.")] = 0,
) -> None:
    """Write instances of a scenario: the same ones that compare runs under this seed."""
    writers = {".json": save_instance, ".csv": save_table}
    if out.suffix.lower() not in writers:
        raise StochMatchError(f"{out}: the name must end in .json or .csv")
    if scenario in HARD_CASES:
        for flag, is_given in (("--count", count > 1), ("--seed", seed > 0)):
            if is_given:
                tell_unused(flag, "a hard case is one fixed instance")
    digits = len(str(count))
    for number, instance in enumerate(named_instances(scenario, count, seed), 1):
        path = out if count == 1 else out.with_stem(f"{out.stem}-{number:0{digits}}")
        writers[out.suffix.lower()](instance, path)
        tell(f"Wrote {path}: {summarize(instance)}.")
