"""Search for the instances on which a policy trails the simple rules."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.comparison.run import Entry
from baselines.comparison.workers import map_unordered
from baselines.estimation.control_variate import steadied_returns
from baselines.policies import SIMPLE_RULES
from stochmatch_env import Instance, NotApplicableError, exact_value, make_policy
from stochmatch_env.generators.catalog import reporting_rng
from stochmatch_env.policy import PolicyLike
from stochmatch_env.utils.statistics import standard_error

EXACT_EDGES, EXACT_OUTCOMES = 12, 300
TOLERANCE, SIGMAS = 0.01, 3
FIRST_EPISODES, LEAST_BUDGET, MOST_WORK = 12, 48, 40_000  # the last is in edges times episodes


class Lead(NamedTuple):
    """How a policy fares against the best simple rule on one instance.

    Attributes:
        share: How much more the policy earns, as a share of what the rule earns. It is negative if it trails.
        stderr: The standard error of `share`, which is 0 where all outcomes were worked out.
    """

    instance: Instance
    rule: str
    share: float
    stderr: float

    @property
    def is_behind(self) -> bool:
        """Whether it trails by more than 1%, and by three standard errors beyond that."""
        return self.share + SIGMAS * self.stderr < -TOLERANCE


def worst_cases(
    policy: str | Entry,
    generator: Callable[[np.random.Generator], Instance],
    count: int,
    seed: int = 0,
    *,
    workers: int | None = None,
) -> list[Lead]:
    """Set a policy against `matching` and the two greedy policies, on the same luck.

    Args:
        policy: A name, `module:Class`, or an `Entry` with arguments.
        generator: Draws the instances, from a stream of random numbers that no training run uses.
        count: How many instances to draw.
        seed: Decides the instances and their episodes.
        workers: Local processes, as for `compare_many`.

    Returns:
        A `Lead` for each instance. The clearest shortfall comes first. A `stderr` near 1% or above means that the
        budget of episodes could not settle that instance.
    """
    entry = Entry(policy) if isinstance(policy, str) else policy
    instances = [generator(reporting_rng(seed, number)).replace(name=f"#{number}") for number in range(count)]
    leads = dict(map_unordered(partial(_lead, entry=entry, seed=seed), instances, workers))
    return sorted((leads[number] for number in range(count)), key=lambda lead: lead.share + SIGMAS * lead.stderr)


def _lead(instance: Instance, entry: Entry, seed: int) -> Lead:
    policy, rules = entry.build(), [make_policy(name) for name in SIMPLE_RULES]
    if instance.num_edges <= EXACT_EDGES:
        with suppress(NotApplicableError):
            own, *others = (exact_value(each, instance, EXACT_OUTCOMES) for each in (policy, *rules))
            best = int(np.argmax(others))
            return Lead(instance, SIMPLE_RULES[best], own / others[best] - 1 if others[best] else 0.0, 0.0)
    return _simulated_lead(instance, policy, rules, seed)


def _simulated_lead(instance: Instance, policy: PolicyLike, rules: Sequence[PolicyLike], seed: int) -> Lead:
    """The episodes double while the policy may be trailing, up to a budget."""
    returns, batch = np.zeros((1 + len(rules), 0)), FIRST_EPISODES
    while True:
        own_seed = int(np.random.SeedSequence([seed, returns.shape[1]]).generate_state(1)[0])
        returns = np.hstack([returns, [steadied_returns(each, instance, batch, own_seed) for each in (policy, *rules)]])
        own, others, batch = returns[0], returns[1:], returns.shape[1]
        best = int(others.mean(axis=1).argmax())
        shares = (own - others[best]) / (others[best].mean() or 1)
        lead = Lead(instance, SIMPLE_RULES[best], float(shares.mean()), standard_error(shares))
        if lead.share - lead.stderr > -TOLERANCE or 2 * batch > max(MOST_WORK / instance.num_edges, LEAST_BUDGET):
            return lead
