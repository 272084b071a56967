"""Questions beside a comparison: what if the deadline, the costs, the outcomes or the probs were different?"""

import dataclasses
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from baselines.bounds.best import best_bound
from baselines.comparison.overbooking_costs import rows_by_cost
from baselines.comparison.plan import Entry, Plan, Show
from baselines.comparison.results import BacktestRow, DeadlineRow, InstanceResult, MisjudgedRow, OverbookingRow
from baselines.comparison.statistics import best_first
from baselines.estimation.estimate import margin
from baselines.estimation.policy_value import value_policy
from baselines.estimation.valuation import MISJUDGED, adaptive_episodes
from stochmatch_env import Instance, NotApplicableError
from stochmatch_env.array_types import Bools, Floats
from stochmatch_env.episode import Observation
from stochmatch_env.history.calibration import calibrate
from stochmatch_env.policy import PolicyLike, action_of
from stochmatch_env.rounds_episode import start_episode
from stochmatch_env.simulation.random_streams import policy_rng
from stochmatch_env.simulation.stepping import play_episode
from stochmatch_env.utils.arguments import as_booleans

REPLAYS, MAX_EPISODES = 20, 100


def add_what_ifs(
    result: InstanceResult, instance: Instance, plan: Plan, outcomes: Floats | None, show: Show
) -> InstanceResult:
    """Add to a finished comparison the tables that the plan and the real outcomes call for."""
    if not (plan.asks_what_if or outcomes is not None):
        return result
    show("further tables", 1.0)
    if outcomes is not None:
        is_known = ~np.isnan(outcomes)
        result = dataclasses.replace(
            result,
            backtest=backtest(instance, plan, result, outcomes == 1) if is_known.all() else [],
            calibration=calibrate(instance.prob[is_known], outcomes[is_known] == 1),
            missing_outcomes=int((~is_known).sum()),
        )
    return dataclasses.replace(
        result,
        deadlines=value_by_deadline(instance, plan, result, plan.deadlines) if plan.deadlines else [],
        misjudged=misjudge(instance, plan, result, plan.prob_factor) if plan.prob_factor else [],
        overbooking=value_by_cost(instance, plan, result) if plan.overbooking_costs else [],
    )


def without_what_ifs(plan: Plan) -> Plan:
    """The part of a plan that decides the comparison itself."""
    return dataclasses.replace(plan, deadlines=None, prob_factor=None, overbooking_costs=())


def checked_outcomes(instance: Instance, outcomes: ArrayLike) -> Floats:
    """1, 0 or NaN for each edge. Anything but true, false, None and NaN is refused."""
    wanted = f"True or False for each of the {instance.num_edges} edges of {instance.name or 'the instance'}"
    given = np.array(outcomes, object)
    is_unknown = np.equal(given, np.array(None)) | (given != given)  # only NaN differs from itself
    given[is_unknown] = False
    known = as_booleans("outcomes", given, [(instance.num_edges,)], f"{wanted}, or None where it is unknown")
    return np.where(is_unknown, np.nan, known)


def value_by_deadline(instance: Instance, plan: Plan, result: InstanceResult, last: int) -> list[DeadlineRow]:
    """A row for each deadline up to `last`, and then for none.

    The policy is the one that the conclusion recommends. If that cannot play them all, it is the best that can, and
    in the end the planner.
    """
    variants = [instance.replace(deadline=deadline) for deadline in (*range(1, last + 1), None)]
    for entry in _best_entries_first(plan, result):
        with suppress(NotApplicableError):
            return [_deadline_row(entry, variant, plan) for variant in variants]
    return [_deadline_row(Entry("planner"), variant, plan) for variant in variants]


def _deadline_row(entry: Entry, instance: Instance, plan: Plan) -> DeadlineRow:
    value = value_policy(entry.build(), instance, plan.episodes, plan.seed)
    bound = best_bound(instance, effort=plan.bound_effort, seed=plan.seed).value
    return DeadlineRow(deadline=instance.deadline, policy=entry.name, mean=value.mean, margin=value.margin, bound=bound)


def value_by_cost(instance: Instance, plan: Plan, result: InstanceResult) -> list[OverbookingRow]:
    """The rows of the best policy in the comparison that can overbook, and in the end those of the planner."""
    for entry in _best_entries_first(plan, result):
        if getattr(entry.build(), "overbooks", True):
            with suppress(NotApplicableError):
                return rows_by_cost(entry, instance, plan)
    return rows_by_cost(Entry("planner"), instance, plan)


def backtest(instance: Instance, plan: Plan, result: InstanceResult, exists: Bools) -> list[BacktestRow]:
    """What each policy would have earned on real outcomes. One that draws coins is averaged over them."""
    rows = []
    for entry, expected in _entries_with_means(plan, result):
        policy, rng, earned = entry.build(), policy_rng(plan.seed), list[float]()
        untouched = rng.bit_generator.state
        for _ in range(REPLAYS):
            episode = start_episode(instance)
            play_episode(policy, episode, exists, rng, lambda _: None)
            earned.append(episode.matched_weight - episode.overbooking_cost)
            if rng.bit_generator.state == untouched:  # it drew no coin, so it would play the same again
                break
        rows.append(BacktestRow(policy=entry.name, expected=expected, earned=float(np.mean(earned))))
    return sorted(rows, key=lambda row: -row["earned"])


def misjudge(instance: Instance, plan: Plan, result: InstanceResult, factor: float) -> list[MisjudgedRow]:
    """The true probs are `factor` times those stated, up to 1. Each policy plans with the stated and with the true."""
    truth, rows = instance.replace(prob=np.minimum(instance.prob * factor, 1)), []
    episodes = plan.episodes or min(adaptive_episodes(truth), MAX_EPISODES)
    for entry, _ in _entries_with_means(plan, result):
        misled, informed = (
            MISJUDGED.simulate(_Believer(entry.build(), belief), truth, episodes, plan.seed)
            for belief in (instance, truth)
        )
        rows.append(
            MisjudgedRow(
                policy=entry.name,
                factor=factor,
                mean=misled.mean,
                mean_if_known=informed.mean,
                loss_margin=margin(informed.returns - misled.returns),
                margin=margin(misled.returns),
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
        return action_of(self._policy, obs | {"prob": self._belief.prob.astype(np.float32)})


def _entries_by_row(plan: Plan, result: InstanceResult) -> list[Entry]:
    """The default policies come first, and then the plan's own, of which two may share a name."""
    defaults = result.policies[: len(result.policies) - len(plan.entries)]
    return [*(Entry(row.name) for row in defaults), *plan.entries]


def _best_entries_first(plan: Plan, result: InstanceResult) -> list[Entry]:
    entries = _entries_by_row(plan, result)
    return [entries[index] for index in best_first(result.policies, result.bound)]


def _entries_with_means(plan: Plan, result: InstanceResult) -> list[tuple[Entry, float]]:
    """Each policy that applied, with its mean."""
    rows = zip(_entries_by_row(plan, result), result.policies, strict=True)
    return [(entry, row.mean) for entry, row in rows if row.mean is not None]
