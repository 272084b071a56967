"""Make the file of suite v3: `python -m baselines.suite.freeze v3.jsonl`. It takes some minutes.

The stored file is what counts. Run later, this finds the bounds of that day, and draws with that day's numpy.
"""

import hashlib
import itertools
import json
import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.bounds.best import Bound, best_bound
from baselines.comparison.workers import map_unordered
from baselines.suite.cases import load_suite
from stochmatch_env import Instance, make_generator
from stochmatch_env.files.formats import instance_json
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.generators.catalog import reporting_rng

SEED = 3003  # nothing is trained or tuned on it

# For each kind: the scenario, and how many instances are drawn.
UNUSUAL = {"single-probes": ("unusual:4..200", 50), "rounds": ("rounds-unusual:4..200", 50)}
OVERBOOKING = {
    "small": ("admissions:students=7,programmes=2,capacity=2,density=0.7,max_edges=10", 27),
    "admissions": ("admissions", 9),
    "large-admissions": ("admissions:students=120,programmes=8,capacity=8", 3),
    "crowdsourcing": ("crowdsourcing:capacity=2,task_patience=8", 9),
    "dating": ("dating:left=20,right=5,capacity=2,patience=8", 9),
    "random": ("random:capacity=2,patience=3..8", 9),
    "unusual": ("overbooking-unusual:4..200", 30),
}
# In turn, for the scenarios: a deadline, and a cost as a multiple of the heaviest weight.
SETTINGS = [(deadline, cost) for cost in (1.5, 0.75, 4) for deadline in (1, 2, 3)]


class _Draft(NamedTuple):
    """A case. It has no bound yet, unless its optimum is stored in v2."""

    tier: str
    kind: str
    is_quick: bool
    instance: Instance
    is_in_v2: bool = False
    optimum: float | None = None


def suite_text() -> str:
    """The lines of the file: the cases of v2, and then the two new tiers."""
    drafts = [*_of_v2(), *drawn("unusual", UNUSUAL), *drawn("overbooking", OVERBOOKING)]
    bounds = dict(map_unordered(_bound, drafts, None))
    return "".join(_line(draft, bounds[number]) for number, draft in enumerate(drafts))


def _of_v2() -> Iterator[_Draft]:
    quick = {case.instance.name for case in load_suite("v2-quick")}
    for tier, kind, instance, bound, bound_kind in load_suite("v2"):
        yield _Draft(tier, kind, instance.name in quick, instance, True, bound if bound_kind == "optimum" else None)


def drawn(tier: str, kinds: dict[str, tuple[str, int]]) -> Iterator[_Draft]:
    """The cases of a new tier, without their bounds."""
    for kind, (scenario, count) in kinds.items():
        stream = int.from_bytes(hashlib.sha256(f"{tier} {kind}".encode()).digest()[:4])
        draws = (make_generator(scenario)(reporting_rng(SEED, stream + number)) for number in itertools.count())
        worthwhile = (instance for instance in draws if instance.useful.any())  # a score is a share of the bound
        for number, instance in enumerate(itertools.islice(worthwhile, count)):
            needs_costs = tier == "overbooking" and not instance.has_overbooking
            finished = _with_costs(instance, *SETTINGS[number % len(SETTINGS)]) if needs_costs else instance
            yield _Draft(tier, kind, number == 0, finished.replace(name=f"{tier}-{kind}-{number + 1}"))


def _with_costs(instance: Instance, deadline: int, cost: float) -> Instance:
    has_cost = True if instance.side is None else instance.side == 1
    return instance.replace(deadline=deadline, overbooking=np.where(has_cost, cost * instance.weight.max(), np.inf))


def _bound(draft: _Draft) -> Bound:
    return best_bound(draft.instance) if draft.optimum is None else Bound(draft.optimum, "optimum")


def _line(draft: _Draft, bound: Bound) -> str:
    case = {
        "tier": draft.tier,
        "kind": draft.kind,
        "quick": draft.is_quick,
        "bound": bound.value,
        "bound_kind": bound.kind,
        "instance": draft.instance.name if draft.is_in_v2 else instance_json.to_document(draft.instance),
    }
    return json.dumps(case, separators=(",", ":")) + "\n"


if __name__ == "__main__":
    (path,) = sys.argv[1:]
    text = suite_text()
    write_atomically(path, text)
    print(f"The checksum for cases.py is {hashlib.sha256(text.encode()).hexdigest()}")
