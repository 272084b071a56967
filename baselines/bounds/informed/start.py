"""The proven bound from which the fit starts: the star bound, or in rounds the round bound."""

from typing import NamedTuple

import numpy as np

from baselines.bounds.rounds.bound import Relaxed
from baselines.bounds.rounds.descent import mean_chances
from baselines.bounds.star.bound import star_bound
from baselines.bounds.star.split import solve_stars, starting_stars
from baselines.bounds.star.statistics import star_statistics
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats

SAMPLES, STEP = 100, 0.3  # long steps shake the split, as the outcomes will, and so show the edges that come close
SHAKING_WORK = 3e6  # in rounds; as `Budget.descent_work`


class Start(NamedTuple):
    """An instance with its fixed shares. Without rounds, the arrays by round have a single column."""

    instance: Instance
    fraction: Floats  # by edge, end and round: that end's share, as a fraction of the weight
    chance: Floats  # by edge and round: how likely the stars are to probe it
    may_track: Bools  # by vertex: whether the recursion can play its star
    relaxed: Relaxed | None = None

    def plain_value(self, is_plain: Bools) -> float:
        """The part of the bound that does not come from the other stars. It does not depend on the draw."""
        if self.relaxed:
            return float(self.relaxed.value - self.relaxed.relaxation.value[~is_plain].sum())
        stars = starting_stars(self.instance, star_bound(self.instance).split)
        stars.stop[~is_plain] = stars.first[~is_plain]  # empties the other stars
        return solve_stars(stars)


def from_star_bound(instance: Instance) -> Start:
    split, weight = star_bound(instance).split, instance.weight[:, np.newaxis]
    fraction = np.divide(split, weight, out=np.zeros(split.shape), where=weight > 0)
    chance = star_statistics(starting_stars(instance, split), SAMPLES, STEP).chance.reshape(-1, 2).mean(axis=1)
    return Start(instance, fraction[..., np.newaxis], chance[:, np.newaxis], np.ones(instance.num_vertices, np.bool_))


def from_round_bound(relaxed: Relaxed) -> Start:
    relaxation = relaxed.relaxation
    fraction = relaxation.paid.reshape(len(relaxation.gain), 2, -1) / relaxation.gain[:, np.newaxis, np.newaxis]
    steps = int(np.clip(SHAKING_WORK // relaxation.work, SAMPLES // 10, 3 * SAMPLES))
    may_track = relaxation.is_searched & (relaxation.places == 1)
    return Start(relaxed.instance, fraction, mean_chances(relaxation, np.full(steps, STEP)), may_track, relaxed)
