"""Compare on many instances: on local processes or on a Dask cluster, keeping each result as it arrives."""

import os
from collections.abc import Sequence
from functools import partial

from baselines.comparison.keeping import KeptResults
from baselines.comparison.results import InstanceResult, load_results, to_json
from baselines.comparison.run import DEFAULT_POLICIES, ROUNDS_POLICIES, STAR_LP_POLICIES, Plan, Show, compare
from baselines.comparison.workers import map_unordered
from stochmatch_env import Instance


def compare_many(
    instances: Sequence[Instance],
    plan: Plan | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | os.PathLike[str] | None = None,
    show: Show = lambda *_: None,
) -> list[InstanceResult]:
    """The results do not depend on where, or on how many workers, they are computed.

    Args:
        workers: Local processes; by default one for each core. A script needs the `__main__` guard for them.
        scheduler: The address of a running Dask scheduler, to use in their place.
        keep: A folder for the finished results. A sweep that finds its own there does not repeat them.
    """
    plan = plan or Plan()
    kept = KeptResults[InstanceResult](
        keep,
        plan,
        plan.all_entries(*dict.fromkeys(DEFAULT_POLICIES + ROUNDS_POLICIES + STAR_LP_POLICIES)),
        [keep and (instance.digest, instance.name) for instance in instances],
        lambda result: to_json([result], plan.seed),
        lambda file: load_results(file)[0],
    )

    def report(what: str, done: float = 0.0) -> None:
        show(what, (len(kept.results) + done) / len(instances))

    if scheduler is None and (workers == 1 or len(kept.todo) <= 1):
        work = partial(compare, plan=plan, show=report)
    else:
        work = partial(compare, plan=plan)
        report("comparing")
    for position, result in map_unordered(work, [instances[index] for index in kept.todo], workers, scheduler):
        kept.add(kept.todo[position], result)
        report(f"{len(kept.results)} of {len(instances)} instances")
    return kept.in_order()
