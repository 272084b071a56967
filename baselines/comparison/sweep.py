"""Compare on many instances: on local processes or on a Dask cluster, keeping each result as it arrives."""

import dataclasses
import hashlib
import inspect
import os
import pickle
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from baselines.comparison.results import InstanceResult, load_results, to_json, versions
from baselines.comparison.run import Plan, Show, compare
from baselines.workers import map_unordered
from stochmatch_env import Instance
from stochmatch_env.files.atomic import write_atomically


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
    settings = _fingerprint(plan)  # which builds every policy, so that a bad name fails before any work
    names = (
        [hashlib.sha256(ascii((settings, i.digest, i.name)).encode()).hexdigest()[:24] for i in instances]
        if keep
        else []
    )
    files = [Path(keep or "") / f"{name}.json" for name in names]
    results = {index: load_results(file)[0] for index, file in enumerate(files) if file.exists()}
    todo = [index for index in range(len(instances)) if index not in results]

    def report(what: str, done: float = 0.0) -> None:
        show(what, (len(results) + done) / len(instances))

    if scheduler is None and (workers == 1 or len(todo) <= 1):
        work = partial(compare, plan=plan, show=report)
    else:
        work = partial(compare, plan=plan)
        report("comparing")
    for position, result in map_unordered(work, [instances[index] for index in todo], workers, scheduler):
        results[todo[position]] = result
        if keep:
            write_atomically(files[todo[position]], to_json([result], plan.seed))
        report(f"{len(results)} of {len(instances)} instances")
    return [results[index] for index in range(len(instances))]


def _fingerprint(plan: Plan) -> str:
    """Changes with the settings, the versions, a policy's arguments or its source file."""
    sha = hashlib.sha256(repr((dataclasses.replace(plan, entries=()), versions())).encode())
    for entry in plan.entries:
        policy = entry.build()
        sha.update(ascii((entry.policy, entry.name)).encode())
        try:
            sha.update(pickle.dumps(dict(entry.arguments)))
        except (pickle.PicklingError, AttributeError, TypeError):
            sha.update(os.urandom(16))  # a lambda cannot be recognised again
        with suppress(OSError, TypeError):
            sha.update(Path(inspect.getfile(type(policy))).read_bytes())
    return sha.hexdigest()
