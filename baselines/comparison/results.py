"""What a comparison finds, and its JSON form. docs/comparing.md describes each field."""

import dataclasses
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypedDict

from stochmatch_env import StochMatchError

FORMAT = "stochmatch-comparison"
VERSION = 1


@dataclass(frozen=True)
class PolicyResult:
    """One row. A policy that does not apply has a `reason` and no numbers."""

    name: str
    reason: str | None = None
    episodes: int = 0
    mean: float | None = None
    stderr: float | None = None
    low: float | None = None
    high: float | None = None
    share_of_lp: float | None = None
    at_least: float | None = None
    guarantee: float | None = None
    difference: float | None = None
    difference_margin: float | None = None
    standing: str | None = None
    seconds: float = field(default=0.0, compare=False)
    edge_guarantee: float | None = None
    probe_rate: list[float] = field(default_factory=list)
    method: str | None = None
    star_guarantee: float | None = None


class DeadlineRow(TypedDict):
    deadline: int | None
    policy: str
    mean: float
    margin: float
    bound: float


class BacktestRow(TypedDict):
    policy: str
    expected: float
    earned: float


class CalibrationRow(TypedDict):
    """A group of pairs with similar probs. The first row holds all pairs."""

    least_prob: float
    most_prob: float
    pairs: int
    mean_prob: float
    matched: float


class MisjudgedRow(TypedDict):
    policy: str
    factor: float
    mean: float
    mean_if_known: float
    loss_margin: float


@dataclass(frozen=True)
class InstanceResult:
    name: str
    summary: str
    lp: float
    lp_gap: float
    bound: float
    bound_kind: str
    policies: list[PolicyResult]
    hindsight: float | None = None
    hindsight_stderr: float | None = None
    notes: list[str] = field(default_factory=list)
    edge_names: list[str] = field(default_factory=list)
    y: list[float] = field(default_factory=list)
    proven_bound: float | None = None
    deadlines: list[DeadlineRow] = field(default_factory=list)
    backtest: list[BacktestRow] = field(default_factory=list)
    calibration: list[CalibrationRow] = field(default_factory=list)
    misjudged: list[MisjudgedRow] = field(default_factory=list)
    star_lp: float | None = None


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("stochmatch", "numpy", "numba", "highspy", "gymnasium")}


def to_json(results: Sequence[InstanceResult], seed: int, **extras: object) -> str:
    instances = [dataclasses.asdict(result) for result in results]
    document = {"format": FORMAT, "version": VERSION, "seed": seed, "versions": versions(), "instances": instances}
    return json.dumps(document | extras, indent=1)


def load_results(path: str | os.PathLike[str]) -> list[InstanceResult]:
    """Read what `compare --json` printed."""
    with stored_document(path, FORMAT, VERSION) as document:
        return [
            InstanceResult(**result | {"policies": [PolicyResult(**row) for row in result["policies"]]})
            for result in document["instances"]
        ]


@contextmanager
def stored_document(path: str | os.PathLike[str], format_name: str, format_version: int) -> Iterator[Any]:
    """The JSON of a result file. A fault in it, or in taking it apart, names the file."""
    try:
        document = json.loads(Path(path).read_bytes())
        if (found := (document["format"], document["version"])) != (format_name, format_version):
            raise ValueError(f"it is {found[0]} version {found[1]}, not {format_name} {format_version}")
        yield document
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise StochMatchError(f"{path}: cannot read these results: {error}") from None
