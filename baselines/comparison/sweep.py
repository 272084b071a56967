"""Compare on many instances: on local processes or on a Dask cluster, keeping each result as it arrives."""

import os
from collections.abc import Iterable, Sequence
from functools import partial

from numpy.typing import ArrayLike

from baselines.bounds.best import QUICK_EDGES
from baselines.comparison.keeping import KeptResults
from baselines.comparison.plan import DEFAULT_POLICIES, Entry, Plan, Show, entries_to_play
from baselines.comparison.results import InstanceResult, load_results, to_json
from baselines.comparison.run import compare
from baselines.comparison.what_if import add_what_ifs, checked_outcomes, without_what_ifs
from baselines.comparison.workers import map_unordered, process_pool, usable_workers
from baselines.estimation.valuation import COMPARISON, Estimator, adaptive_episodes, steadied_returns
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats
from stochmatch_env.registry import is_built_in
from stochmatch_env.runtime.spare_workers import SpareWorkers
from stochmatch_env.runtime.threads import core_count
from stochmatch_env.simulation.stepping import plays_in_parallel
from stochmatch_env.utils.arguments import require

LEAST_SHARED_WORK = 15_000  # episodes x edges: about three seconds, which pays for starting a process
MAX_SPARE_WORKERS = 7  # each takes 200 MB, and the work is about 20 s


def compare_many(
    instances: Sequence[Instance],
    plan: Plan | None = None,
    *,
    outcomes: Sequence[ArrayLike | None] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | os.PathLike[str] | None = None,
    show: Show = lambda *_: None,
) -> list[InstanceResult]:
    """Run `compare` on each instance. The results do not depend on where, or on how many workers, they are computed.

    Args:
        instances: What the policies play.
        plan: Which policies and which what-if analyses to run. The default is all built-in policies that suit.
        outcomes: For each instance, whether each of its edges really existed, or None where that is unknown. They add
            a backtest and a calibration to its result.
        workers: Local processes; by default one for each core. A script needs the `__main__` guard for them.
            If the number is given, they also share the episodes of a single instance.
        scheduler: The address of a running Dask scheduler, to use in their place.
        keep: A folder for the finished results. A sweep that finds its own there does not repeat them, except for
            the what-if analyses. With a policy that is not built in, nothing is kept or reused, since it may have
            changed unseen.
        show: Is called with what is being done, and the fraction of the work that is finished.

    Returns:
        A result for each instance, in their order.
    """
    plan = plan or Plan()
    all_outcomes = _outcomes_of_each(instances, outcomes)
    results = _compare_all(instances, without_what_ifs(plan), workers, scheduler, keep, show)
    return [
        add_what_ifs(result, instance, plan, real, show)
        for result, instance, real in zip(results, instances, all_outcomes, strict=True)
    ]


def _outcomes_of_each(
    instances: Sequence[Instance], outcomes: Sequence[ArrayLike | None] | None
) -> list[Floats | None]:
    if outcomes is None:
        return [None] * len(instances)
    require(len(outcomes) == len(instances), f"outcomes needs an array for each of the {len(instances)} instances")
    return [
        None if given is None else checked_outcomes(instance, given)
        for instance, given in zip(instances, outcomes, strict=True)
    ]


def _compare_all(
    instances: Sequence[Instance],
    plan: Plan,
    workers: int | None,
    scheduler: str | None,
    keep: str | os.PathLike[str] | None,
    show: Show,
) -> list[InstanceResult]:
    kept = KeptResults[InstanceResult](
        folder=keep,
        plan=plan,
        entries=plan.all_entries(*DEFAULT_POLICIES),
        # A digest of a large instance takes time, and only names a file.
        tasks=[(instance.digest, instance.name) if keep else None for instance in instances],
        to_text=lambda result: to_json([result], plan.seed),
        load=lambda file: load_results(file)[0],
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
    """Neighbours work in opposite orders, so that on a first run their workers share the compiling."""
    number, instance = task
    return compare(instance, plan, backwards=number % 2 == 0)


def _compare_here(instance: Instance, plan: Plan, show: Show, workers: int) -> InstanceResult:
    """Compare in this process. The other workers share the episodes of the slow policies."""
    spare = usable_workers(min(workers, core_count(), MAX_SPARE_WORKERS + 1)) - 1
    shared = _entries_worth_sharing(instance, plan) if spare else []
    if not shared:
        return compare(instance, plan=plan, show=show)
    with process_pool(spare) as pool:
        warm_ups = [pool.submit(_warm_up, shared, instance) for _ in range(spare)]
        return compare(instance, plan, show, helpers=SpareWorkers(pool, spare, warm_ups))


def _entries_worth_sharing(instance: Instance, plan: Plan) -> list[Entry]:
    """The policies whose episodes take long on this instance, and hold the GIL too often for threads to help."""
    if instance.num_edges <= QUICK_EDGES:  # such an instance is mostly valued exactly
        return []
    slow = []
    for entry in entries_to_play(plan, instance, knows_optimum=False):
        if is_built_in(entry.policy):  # another process may be unable to import a user's class
            policy = entry.build()
            if plays_in_parallel(policy) and COMPARISON.estimator(policy, instance) is Estimator.FOLLOWED:
                slow.append(entry)
    if slow and (plan.episodes or adaptive_episodes(instance)) * instance.num_edges >= LEAST_SHARED_WORK:
        return slow
    return []


def _warm_up(entries: Sequence[Entry], instance: Instance) -> None:
    """Load or compile the kernels, while the first process works on the bounds."""
    for entry in entries:
        steadied_returns(entry.build(), instance, 1)
