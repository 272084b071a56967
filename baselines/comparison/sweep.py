"""Compare on many instances: on local processes or on a Dask cluster, keeping each result as it arrives."""

import os
from collections.abc import Iterable, Sequence
from functools import partial

from baselines.bounds.best import QUICK_EDGES
from baselines.comparison.keeping import KeptResults
from baselines.comparison.results import InstanceResult, load_results, to_json
from baselines.comparison.run import DEFAULT_POLICIES, ROUNDS_POLICIES, STAR_LP_POLICIES, Entry, Plan, Show, compare
from baselines.comparison.workers import map_unordered, process_pool, usable_workers
from baselines.estimation.control_variate import steadied_returns
from baselines.estimation.policy_value import adaptive_episodes, is_followed
from stochmatch_env import Instance
from stochmatch_env.runtime.spare_workers import SpareWorkers
from stochmatch_env.runtime.threads import core_count

SHARED_POLICIES = ("planner", "learned")
LEAST_SHARED_WORK = 15_000  # episodes x edges: about three seconds, which pays for starting a helper
MAX_HELPERS = 7  # each takes 200 MB, and the work is about 20 s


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
            If the number is given, they also share the episodes of a single instance.
        scheduler: The address of a running Dask scheduler, to use in their place.
        keep: A folder for the finished results. A sweep that finds its own there does not repeat them.
            With a policy that is not built in, nothing is kept or reused, since it may have changed unseen.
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

    todo = [instances[index] for index in kept.todo]
    finished: Iterable[tuple[int, InstanceResult]]
    if scheduler is None and (workers == 1 or len(todo) <= 1):
        finished = enumerate(_compare_here(instance, plan, report, workers or 1) for instance in todo)
    else:
        report("comparing")
        finished = map_unordered(partial(_compare_numbered, plan=plan), list(enumerate(todo)), workers, scheduler)
    for position, result in finished:
        kept.add(kept.todo[position], result)
        report(f"{len(kept.results)} of {len(instances)} instances")
    return kept.in_order()


def _compare_numbered(task: tuple[int, Instance], plan: Plan) -> InstanceResult:
    number, instance = task
    return compare(instance, plan, backwards=number % 2 == 0)


def _compare_here(instance: Instance, plan: Plan, show: Show, workers: int) -> InstanceResult:
    """In this process, with the other workers as helpers."""
    size = usable_workers(min(workers, core_count(), MAX_HELPERS + 1)) - 1
    shared = [entry for entry in plan.all_entries(*SHARED_POLICIES) if entry.policy in SHARED_POLICIES]
    if not (size and shared and _is_worth_sharing(instance, plan.episodes)):
        return compare(instance, plan=plan, show=show)
    with process_pool(size) as pool:
        warm_ups = [pool.submit(_warm_up, shared, instance) for _ in range(size)]
        return compare(instance, plan, show, helpers=SpareWorkers(pool, size, warm_ups))


def _is_worth_sharing(instance: Instance, episodes: int | None) -> bool:
    """Smaller instances are valued exactly. On larger ones, and in rounds, threads do as well."""
    if not (is_followed(instance) and instance.num_edges > QUICK_EDGES):
        return False
    return (episodes or adaptive_episodes(instance)) * instance.num_edges >= LEAST_SHARED_WORK


def _warm_up(entries: Sequence[Entry], instance: Instance) -> None:
    """Load or compile the kernels, while the first process works on the bounds."""
    for entry in entries:
        steadied_returns(entry.build(), instance, 1)
