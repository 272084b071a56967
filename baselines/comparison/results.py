"""What a comparison finds, and its JSON form. docs/comparing.md describes each field."""

import dataclasses
import json
from dataclasses import dataclass, field
from importlib.metadata import version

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


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("stochmatch", "numpy", "numba", "highspy", "gymnasium")}


def to_json(results: list[InstanceResult], seed: int) -> str:
    instances = [dataclasses.asdict(result) for result in results]
    document = {"format": FORMAT, "version": VERSION, "seed": seed, "versions": versions(), "instances": instances}
    return json.dumps(document, indent=1)
