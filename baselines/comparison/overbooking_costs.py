"""What overbooking earns and what it risks, at each of several costs."""

from collections.abc import Sequence

import numpy as np

from baselines.comparison.plan import Entry, Plan
from baselines.comparison.results import OverbookingRow
from baselines.estimation.policy_value import value_policy
from baselines.estimation.valuation import default_episodes
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats
from stochmatch_env.episode import Episode
from stochmatch_env.instance import side_with_places
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.draws import draw_active
from stochmatch_env.simulation.stepping import play_rounds, risks_met, step_episodes


def rows_by_cost(entry: Entry, instance: Instance, plan: Plan) -> list[OverbookingRow]:
    """A row for each of the plan's costs, from the lowest, and then one without overbooking."""
    costs: Sequence[float] = sorted({*plan.overbooking_costs, np.inf})
    is_chosen, who = _who_is_overbooked(instance)
    rows = []
    for cost in costs:
        variant, policy = instance.replace(overbooking=np.where(is_chosen, cost, np.inf)), entry.build()
        value = value_policy(policy, variant, plan.episodes, plan.seed)
        chance, excess = _mean_risk(policy, variant, plan)
        rows.append(
            OverbookingRow(
                cost=cost if cost < np.inf else None,
                policy=entry.name,
                who=who,
                mean=value.mean,
                margin=value.margin,
                excess=float(excess.sum()),
                mean_chance=float(chance[is_chosen].sum() / max(is_chosen.sum(), 1)),
                highest_chance=float(chance.max(initial=0)),
            )
        )
    return rows


def _who_is_overbooked(instance: Instance) -> tuple[Bools, str]:
    """The vertices that have a cost. If none has, the side with more places for each vertex, or else all."""
    if instance.has_overbooking:
        is_chosen = instance.overbooking < np.inf
    elif instance.side is None:
        is_chosen = np.ones(instance.num_vertices, np.bool_)
    else:
        is_chosen = instance.side == side_with_places(instance.side, instance.capacity)
    for side, name in enumerate(instance.side_names):
        if instance.side is not None and np.array_equal(is_chosen, instance.side == side):
            return is_chosen, f"each {name}"
    return is_chosen, "each vertex" if is_chosen.all() else "each vertex that has a cost"


def _mean_risk(policy: PolicyLike, instance: Instance, plan: Plan) -> tuple[Floats, Floats]:
    """For each vertex, the chance that it ends past its capacity, and by how many matches on average.

    An episode counts each round's exact risk, and not what came of it. So a small chance is seen in few episodes.
    """
    if not instance.has_overbooking:
        return np.zeros(instance.num_vertices), np.zeros(instance.num_vertices)
    by_episode = {}

    def play(policy: PolicyLike, episode: Episode, key: int, rng: np.random.Generator) -> float:
        active = draw_active(key, instance.prob)
        rounds = play_rounds(policy, episode, active, rng)
        chance, excess, matches = np.zeros((3, instance.num_vertices))
        for offers, risk in zip(rounds, risks_met(instance, rounds, active), strict=True):
            chance += np.where(matches > instance.capacity, 0, risk.chance)
            excess += risk.excess
            np.add.at(matches, instance.edges[offers[active[offers]]], 1)
        by_episode[key] = chance, excess
        return 0.0

    step_episodes(
        policy, instance, play, plan.episodes or default_episodes(policy, instance), plan.seed, lambda _: None
    )
    chance, excess = np.mean([by_episode[key] for key in sorted(by_episode)], axis=0)  # threads finish in any order
    return chance.clip(max=1), excess
