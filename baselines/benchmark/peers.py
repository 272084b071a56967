"""What we are timed against. Each function sets up, and returns the work to time."""

import random
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from baselines.bounds.lp.packing import maximize
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats

Work = Callable[[], object]


def cartpole(steps: int) -> Work:
    env, actions = gymnasium.make("CartPole-v1"), np.random.default_rng(0).integers(2, size=steps).tolist()
    env.reset(seed=0)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def vector_cartpole(num_envs: int, steps: int) -> Work:
    envs, actions = (
        gymnasium.make_vec("CartPole-v1", num_envs),
        np.random.default_rng(0).integers(2, size=(steps, num_envs)),
    )
    envs.reset(seed=0)

    def work() -> None:
        for row in actions:
            envs.step(row)

    return work


def knapsack(num_envs: int, steps: int) -> Work | None:
    """Jumanji's Knapsack-v1, jitted, batched and auto-resetting, on its first legal action. None if not installed."""
    if not find_spec("jumanji"):
        return None
    import jax
    import jumanji
    from jumanji.wrappers import AutoResetWrapper

    env = AutoResetWrapper(jumanji.make("Knapsack-v1"))
    start = jax.jit(jax.vmap(env.reset))(jax.random.split(jax.random.PRNGKey(0), num_envs))
    step = jax.jit(jax.vmap(lambda state, seen: env.step(state, seen.observation.action_mask.argmax())))

    def work() -> None:
        current = start
        for _ in range(steps):
            current = step(*current)
        jax.block_until_ready(current)

    return work


def read_csv(path: Path) -> Work | None:
    """With text ids. None if pandas is not installed."""
    return partial(import_module("pandas").read_csv, path, dtype={"u": str, "v": str}) if find_spec("pandas") else None


def plain_algorithm_1(instance: Instance, probe_chance: Floats, episodes: int) -> Callable[[], float]:
    """The loop that one would write by hand, with lists and `random`. The work returns the mean reward."""
    columns = instance.edges.tolist(), instance.weight.tolist(), instance.prob.tolist(), probe_chance.tolist()
    edges, patience, rng = list(zip(*columns, strict=True)), instance.patience.tolist(), random.Random(0)

    def work() -> float:
        total = 0.0
        for _ in range(episodes):
            left = patience.copy()
            rng.shuffle(edges)
            for (u, v), weight, prob, chance in edges:
                if left[u] and left[v] and rng.random() < chance:
                    if rng.random() < prob:
                        total += weight
                        left[u] = left[v] = 0
                    else:
                        left[u] -= 1
                        left[v] -= 1
        return total / episodes

    return work


def scipy_interior_point(instance: Instance) -> Callable[[], Any]:
    """The work returns scipy's result."""
    from scipy import optimize

    gain, matrix, limits = _whole_lp(instance)
    return lambda: optimize.linprog(-gain, matrix, limits, bounds=(0, 1), method="highs-ipm")


def simplex_over_all_edges(instance: Instance) -> Work:
    gain, matrix, limits = _whole_lp(instance)
    return lambda: maximize(gain, matrix.tocsc(), limits, np.ones(len(gain)))


def _whole_lp(instance: Instance) -> tuple[Floats, Any, Floats]:
    from scipy import sparse

    columns, count = np.repeat(np.arange(instance.num_edges), 2), instance.num_vertices
    incidence = sparse.csr_array(
        (np.ones(len(columns)), (instance.edges.ravel(), columns)), (count, instance.num_edges)
    )
    matrix = sparse.vstack([incidence * instance.prob, incidence])
    return instance.weight * instance.prob, matrix, np.concatenate([np.ones(count), instance.patience])
