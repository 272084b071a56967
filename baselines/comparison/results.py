"""What a comparison finds, and its JSON form. docs/comparing.md describes each field."""

import dataclasses
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from stochmatch_env import StochMatchError
from stochmatch_env.history.calibration import CalibrationRow

FORMAT = "stochmatch-comparison"
VERSION = 1


@dataclass(frozen=True)
class PolicyResult:
    """One policy on one instance. A policy that does not apply has a `reason` and no numbers.

    Attributes:
        name: The policy's name or label.
        reason: Why it does not apply, or None.
        episodes: How many episodes were simulated. It is 0 if the value is exact.
        mean: The weight that it matches on average.
        stderr: The standard error of the mean.
        low: The lower end of the mean's 95% interval.
        high: The upper end of that interval.
        share_of_lp: The mean as a fraction of the LP.
        at_least: `low` as a fraction of the best bound: a lower limit on its share of the optimum.
        guarantee: The fraction of the LP that it provably earns here, or None.
        difference: Its mean less that of the best policy.
        difference_margin: Half the width of a 95% interval for that difference, paired by episode.
        standing: "best", "tie" or "behind".
        seconds: How long it took to value the policy.
        edge_guarantee: The fraction of the LP's y with which each single edge is provably probed, or None.
        probe_rate: How often it probed each edge of `InstanceResult.edge_names`.
        method: "exact" or "simulated".
        star_guarantee: The fraction of the star LP that it provably earns here, or None.
    """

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
    """A policy's mean under one deadline, half the width of its 95% interval, and the best bound there."""

    deadline: int | None
    policy: str
    mean: float
    margin: float
    bound: float


class OverbookingRow(TypedDict):
    """A policy at one overbooking cost, which is None for no overbooking. `InstanceResult` explains the fields."""

    cost: float | None
    policy: str
    who: str
    mean: float
    margin: float
    excess: float
    mean_chance: float
    highest_chance: float


class BacktestRow(TypedDict):
    """What a policy earns on average, and what it would have earned on the real outcomes."""

    policy: str
    expected: float
    earned: float


class MisjudgedRow(TypedDict):
    """A policy's mean where the true probs are `factor` times those it is told, and its mean if it knew them."""

    policy: str
    factor: float
    mean: float
    mean_if_known: float
    loss_margin: float
    margin: NotRequired[float]  # of `mean`; the results of release 0.1 lack it


@dataclass(frozen=True)
class InstanceResult:
    """What a comparison found on one instance.

    Attributes:
        name: The instance's name.
        summary: Its size and kind, in words.
        lp: The value of the LP, an upper bound.
        lp_gap: How far `lp` may lie above the LP's optimum, as a fraction. It is 0 unless the LP is very large.
        bound: The best upper bound on what any policy earns.
        bound_kind: Which bound that is, such as "optimum" or "informed bound".
        policies: A row for each policy.
        hindsight: The mean weight of the best matching of the existing edges, if the plan asks for it.
        hindsight_stderr: The standard error of that mean.
        notes: What was assumed when the instance's file was read.
        edge_names: Up to 300 edges, if the plan asks for edge details.
        y: The LP's solution on those edges.
        proven_bound: The best bound that rests on no sampling.
        deadlines: If the plan has `deadlines`, a dict for each, with `deadline`, `policy`, `mean`, `margin` (half
            the width of a 95% interval) and `bound`. The last is for no deadline.
        backtest: With real outcomes, a dict for each policy, with `policy`, `expected` and `earned`.
        calibration: With real outcomes, a dict for all pairs and then for each group of similar probs, with
            `least_prob`, `most_prob`, `pairs`, `mean_prob` and `matched` (the share that existed).
        misjudged: If the plan has a `prob_factor`, a dict for each policy, with `policy`, `factor`, `mean`,
            `mean_if_known`, and half the width of a 95% interval for the first (`margin`) and for their difference
            (`loss_margin`).
        star_lp: The value of the star LP, if a guarantee refers to it.
        missing_outcomes: How many edges have no real outcome, where others have. There is then no backtest.
        history_calibration: As `calibration`, for the held-out outcomes of a history that gave the probabilities.
        overbooking: If the plan has `overbooking_costs`, a dict for each, with `cost`, `policy`, `who` (the vertices
            that get the cost, in words), `mean` (net of the cost), `margin`, `excess` (the expected number of matches
            past a capacity), and the `mean_chance` and the `highest_chance` that one of those vertices ends past its
            capacity. The last is for no overbooking, and has the cost None.
        has_overbooking: Whether the instance has it. All values and bounds are then net of its cost.
    """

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
    missing_outcomes: int = 0
    history_calibration: list[CalibrationRow] = field(default_factory=list)
    overbooking: list[OverbookingRow] = field(default_factory=list)
    has_overbooking: bool = False


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("stochmatch", "numpy", "numba", "highspy", "gymnasium")}


def to_json(results: Sequence[InstanceResult], seed: int, **extras: object) -> str:
    instances = [dataclasses.asdict(result) for result in results]
    document = {"format": FORMAT, "version": VERSION, "seed": seed, "versions": versions(), "instances": instances}
    return json.dumps(document | extras, indent=1)


def load_results(path: str | os.PathLike[str]) -> list[InstanceResult]:
    """Read what `stochmatch compare --json` printed.

    Args:
        path: The file that holds the JSON, of this release or an earlier one.

    Returns:
        A result for each instance.
    """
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
