"""Search for the instances on which a policy trails the simple rules."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.comparison.plan import Entry
from baselines.comparison.workers import map_unordered
from baselines.estimation.valuation import SEARCH
from baselines.policies import simple_rules
from stochmatch_env import Instance, make_policy
from stochmatch_env.generators.catalog import reporting_rng
from stochmatch_env.policy import PolicyLike
from stochmatch_env.utils.statistics import standard_error

TOLERANCE, SIGMAS = 0.01, 3
FIRST_EPISODES, LEAST_BUDGET, MOST_WORK = 12, 48, 40_000  # the last is in edges times episodes


class Lead(NamedTuple):
    """How a policy fares against the best simple rule on one instance.

    Attributes:
        instance: Where the two were compared.
        rule: The name of the simple rule that earned most there.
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
    """Set a policy against `matching`, the two greedy policies and, with overbooking, `rule-of-thumb`.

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
    policies = [entry.build(), *map(make_policy, simple_rules(instance))]
    return _exact_lead(instance, policies) or _simulated_lead(instance, policies, seed)


def _exact_lead(instance: Instance, policies: Sequence[PolicyLike]) -> Lead | None:
    """The lead of the first policy over the others, if all their values can be worked out."""
    values = []
    for policy in policies:
        if (value := SEARCH.exact_value(policy, instance)) is None:
            return None
        values.append(value)
    own, *of_rules = values
    best = int(np.argmax(of_rules))
    share = own / of_rules[best] - 1 if of_rules[best] else 0.0
    return Lead(instance, simple_rules(instance)[best], share, stderr=0.0)


def _simulated_lead(instance: Instance, policies: Sequence[PolicyLike], seed: int) -> Lead:
    """The lead of the first policy over the others. The episodes double while it may be trailing, up to a budget."""
    returns = np.zeros((len(policies), 0))
    played, most_episodes = 0, max(MOST_WORK / max(instance.num_edges, 1), LEAST_BUDGET)
    while True:
        batch_seed = int(np.random.SeedSequence([seed, played]).generate_state(1)[0])
        batch = [SEARCH.simulate(each, instance, played or FIRST_EPISODES, batch_seed).returns for each in policies]
        returns = np.hstack([returns, batch])
        played = returns.shape[1]
        own, of_rules = returns[0], returns[1:]
        best = int(of_rules.mean(axis=1).argmax())
        shares = (own - of_rules[best]) / (of_rules[best].mean() or 1)
        lead = Lead(instance, simple_rules(instance)[best], float(shares.mean()), standard_error(shares))
        if lead.share - lead.stderr > -TOLERANCE or 2 * played > most_episodes:
            return lead
