"""What a comparison finds, and its JSON form."""

import dataclasses
import json
from dataclasses import dataclass

FORMAT = "stochmatch-comparison"
VERSION = 1


@dataclass(frozen=True)
class PolicyResult:
    """One row. A policy that does not apply has a `reason` and no numbers."""

    name: str
    reason: str | None = None
    mean: float | None = None
    stderr: float | None = None
    low: float | None = None
    high: float | None = None
    episodes: int = 0
    guarantee: float | None = None
    seconds: float = 0.0


@dataclass(frozen=True)
class InstanceResult:
    name: str
    summary: str
    lp: float
    policies: list[PolicyResult]


def to_json(results: list[InstanceResult], seed: int) -> str:
    instances = [dataclasses.asdict(result) for result in results]
    return json.dumps({"format": FORMAT, "version": VERSION, "seed": seed, "instances": instances}, indent=1)
