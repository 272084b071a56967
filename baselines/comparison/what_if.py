"""Questions beside a comparison: what if the deadline, the outcomes or the probabilities were different?"""

from contextlib import suppress

import numpy as np

from baselines.bounds.best import best_bound
from baselines.comparison.results import BacktestRow, CalibrationRow, DeadlineRow, InstanceResult, MisjudgedRow
from baselines.comparison.run import Entry, Plan
from baselines.comparison.statistics import best_first
from baselines.estimation.estimate import margin
from baselines.estimation.policy_value import adaptive_episodes, value_policy
from stochmatch_env import Instance, NotApplicableError, dynamics, evaluate
from stochmatch_env.array_types import Bools
from stochmatch_env.episode import Observation
from stochmatch_env.policy import PolicyLike
from stochmatch_env.rounds_episode import start_episode
from stochmatch_env.simulation.random_streams import policy_rng
from stochmatch_env.simulation.stepping import play_episode

REPLAYS, MAX_EPISODES, CALIBRATION_GROUPS = 20, 100, 5


def value_by_deadline(instance: Instance, plan: Plan, result: InstanceResult, last: int) -> list[DeadlineRow]:
    """For each deadline up to `last`, and then for none. The policy is the one that the conclusion recommends. If that
    cannot play them all, it is the best that can, and in the end the planner."""
    variants = [instance.replace(deadline=deadline) for deadline in (*range(1, last + 1), None)]
    chosen = {entry.name: entry for entry in plan.entries}
    ranked = [result.policies[place].name for place in best_first(result.policies, result.bound)]
    for entry in (chosen.get(name, Entry(name)) for name in ranked):
        with suppress(NotApplicableError):
            return [_deadline_row(entry, variant, plan) for variant in variants]
    return [_deadline_row(Entry("planner"), variant, plan) for variant in variants]


def _deadline_row(entry: Entry, instance: Instance, plan: Plan) -> DeadlineRow:
    value = value_policy(entry.build(), instance, plan.episodes, plan.seed)
    bound = best_bound(instance, effort=plan.bound_effort, seed=plan.seed).value
    return DeadlineRow(deadline=instance.deadline, policy=entry.name, mean=value.mean, margin=value.margin, bound=bound)


def backtest(instance: Instance, plan: Plan, result: InstanceResult, exists: Bools) -> list[BacktestRow]:
    """What each policy would have earned on real outcomes. One that draws coins is averaged over them."""
    rows = []
    for entry, expected in _played(plan, result):
        policy, rng, earned = entry.build(), policy_rng(plan.seed), list[float]()
        untouched = rng.bit_generator.state
        while not earned or (len(earned) < REPLAYS and rng.bit_generator.state != untouched):
            play_episode(policy, episode := start_episode(instance), exists, rng, lambda _: None)
            earned.append(instance.weight[episode.status == dynamics.MATCHED].sum())
        rows.append(BacktestRow(policy=entry.name, expected=expected, earned=float(np.mean(earned))))
    return sorted(rows, key=lambda row: -row["earned"])


def calibrate(instance: Instance, exists: Bools) -> list[CalibrationRow]:
    """All pairs, and then groups of about equal size by rising prob. Equal probs stay together."""
    prob = instance.prob
    if not len(prob):
        return []
    group = np.searchsorted(np.quantile(prob, np.linspace(0, 1, CALIBRATION_GROUPS + 1)[1:-1]), prob)
    groups = [group == number for number in np.unique(group)]
    return [
        CalibrationRow(
            least_prob=float(prob[own].min()),
            most_prob=float(prob[own].max()),
            pairs=int(own.sum()),
            mean_prob=float(prob[own].mean()),
            matched=float(exists[own].mean()),
        )
        for own in [group >= 0, *(groups if len(groups) > 1 else [])]
    ]


def misjudge(instance: Instance, plan: Plan, result: InstanceResult, factor: float) -> list[MisjudgedRow]:
    """The true probs are `factor` times those stated, up to 1. Each policy plans with the stated and with the true."""
    truth, rows = instance.replace(prob=np.minimum(instance.prob * factor, 1)), []
    episodes = plan.episodes or min(adaptive_episodes(truth), MAX_EPISODES)
    for entry, _ in _played(plan, result):
        misled, informed = (
            evaluate(_Believer(entry.build(), belief), truth, episodes, plan.seed, reward="expected")
            for belief in (instance, truth)
        )
        loss_margin = margin(informed.returns - misled.returns)
        rows.append(
            MisjudgedRow(
                policy=entry.name, factor=factor, mean=misled.mean, mean_if_known=informed.mean, loss_margin=loss_margin
            )
        )
    return sorted(rows, key=lambda row: -row["mean"])


class _Believer:
    """Shows a policy the probs of `belief`, whichever instance is really played."""

    def __init__(self, policy: PolicyLike, belief: Instance) -> None:
        self._policy, self._belief = policy, belief

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        self._policy.reset(self._belief, rng)

    def act(self, obs: Observation) -> int:
        return self._policy.act(obs | {"prob": self._belief.prob.astype(np.float32)})


def _played(plan: Plan, result: InstanceResult) -> list[tuple[Entry, float]]:
    chosen = {entry.name: entry for entry in plan.entries}
    return [(chosen.get(row.name, Entry(row.name)), row.mean) for row in result.policies if row.mean is not None]
