"""A comparison as CSV."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from baselines.comparison.results import InstanceResult
from stochmatch_env.files.tables.cells import escape_label
from stochmatch_env.files.tables.writing import write_csv

VERSION = 1


def write_results_csv(results: Sequence[InstanceResult], path: Path) -> None:
    """A row for each instance and policy, with the fields of the JSON form."""
    records = []
    for result in results:
        for row in result.policies:
            fields = {key: value for key, value in dataclasses.asdict(row).items() if key not in ("name", "probe_rate")}
            bounds = {"lp": result.lp, "bound": result.bound, "bound_kind": result.bound_kind}
            hindsight = {"hindsight": result.hindsight, "hindsight_stderr": result.hindsight_stderr}
            asked_for = {} if result.hindsight is None else hindsight
            records.append({"instance": result.name, "policy": row.name, **bounds, **fields, **asked_for})
    write_records(path, records)


def write_records(path: Path, records: Sequence[Mapping[str, object]]) -> None:
    rows = (
        [escape_label(value) if isinstance(value, str) else value for value in record.values()] for record in records
    )
    write_csv(path, [[*records[0], "format_version"], *([*row, VERSION] for row in rows)])
