"""What estimating the probabilities earns over one rate for all, on real outcomes.

Usage: python history_gain.py PAIRS HISTORY [ATTRIBUTES]

PAIRS needs a column `outcome` with a yes or a no for every pair. Each market is a random part of it.
"""

import csv
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

from stochmatch_env import Instance, load_instance, make_policy

MARKETS = 1000
PEOPLE, CANDIDATES = 10, (10, 30)  # at most, on the two sides of a market


def random_market(whole, most_candidates, rng):
    """The edges among some people of one side, and some of their candidates."""
    own = rng.integers(2)
    first = rng.choice(whole.edges[:, own])
    partners = whole.edges[whole.edges[:, own] == first, 1 - own]
    rivals = np.unique(whole.edges[np.isin(whole.edges[:, 1 - own], partners), own])
    among_few = np.isin(whole.edges[:, own], rng.permutation(rivals)[:PEOPLE])
    candidates = rng.permutation(np.unique(whole.edges[among_few, 1 - own]))[:most_candidates]
    return rng.permutation(np.flatnonzero(among_few & np.isin(whole.edges[:, 1 - own], candidates)))


def earned(whole, edges, prob, exists):
    """What `learned` matches in two rounds, if each offer is answered with what really happened."""
    people, ends = np.unique(whole.edges[edges], return_inverse=True)
    market = Instance(ends.reshape(-1, 2), whole.weight[edges], prob, 2, deadline=2, side=whole.side[people])
    env, policy = gym.make("StochMatchRounds-v0", instance=market), make_policy("learned")
    obs, _ = env.reset(options={"active": exists[edges]})
    policy.reset(market, np.random.default_rng(0))
    total, is_over = 0.0, False
    while not is_over:
        obs, reward, is_over, _, _ = env.step(policy.act(obs))
        total += reward
    return total


def main(pairs, history, attributes=None):
    whole = load_instance(pairs, history=history, attributes=attributes)
    with Path(pairs).open(newline="") as file:
        exists = np.array([row["outcome"] == "yes" for row in csv.DictReader(file)])
    rng = np.random.default_rng(0)
    for most in CANDIDATES:
        rows = []
        for _ in range(MARKETS):
            edges = random_market(whole, most, rng)
            rows.append([earned(whole, edges, prob, exists) for prob in (whole.prob.mean(), whole.prob[edges])])
        one_rate, estimated = np.array(rows).T
        gain = (estimated - one_rate) / one_rate.mean()
        margin = 1.96 * gain.std(ddof=1) / MARKETS**0.5
        print(
            f"{PEOPLE} by {most}: gain {gain.mean():.1%} ± {margin:.1%}, behind in {(gain < 0).mean():.0%} of markets"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
