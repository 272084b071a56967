"""A comparison as CSV."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

from baselines.comparison.results import VERSION, InstanceResult
from stochmatch_env.files.tables.cells import escape_label
from stochmatch_env.files.tables.writing import write_csv


def write_results_csv(results: Sequence[InstanceResult], path: Path) -> None:
    """A row for each instance and policy, with the fields of the JSON form."""
    records = []
    for result in results:
        for row in result.policies:
            fields = dataclasses.asdict(dataclasses.replace(row, probe_rate=[]))
            del fields["name"], fields["probe_rate"]
            first = {
                "instance": result.name,
                "policy": row.name,
                "lp": result.lp,
                "bound": result.bound,
                "bound_kind": result.bound_kind,
            }
            # Columns are only ever added at the end, so that a spreadsheet's references stay right.
            last = {"format_version": VERSION, "method": fields.pop("method"), "proven_bound": result.proven_bound}
            last |= {"hindsight": result.hindsight, "hindsight_stderr": result.hindsight_stderr}
            last |= {"star_guarantee": fields.pop("star_guarantee"), "star_lp": result.star_lp}
            records.append(first | fields | last)
    write_records(path, records)


def write_records(path: Path, records: Sequence[Mapping[str, object]]) -> None:
    rows = (
        [escape_label(value) if isinstance(value, str) else value for value in record.values()] for record in records
    )
    write_csv(path, [list(records[0]), *rows])
