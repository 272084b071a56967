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

from baselines.bounds.lp.packing import maximize, new_solver
from baselines.bounds.lp.solution import LPSolution, certify
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats

Work = Callable[[], object]

PDLP_SOLVERS = ("pdlp", "hipdlp")  # HiGHS's two first-order solvers: cuPDLP-C, and its own
PDLP_TOLERANCES = 2 * 0.8 ** np.arange(30)  # as multiples of the gap that is wanted, the loosest first


def cartpole(steps: int) -> Work:
    env = gymnasium.make("CartPole-v1")
    actions = np.random.default_rng(0).integers(2, size=steps).tolist()
    env.reset(seed=0)

    def work() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return work


def vector_cartpole(num_envs: int, steps: int) -> Work:
    envs = gymnasium.make_vec("CartPole-v1", num_envs)
    actions = np.random.default_rng(0).integers(2, size=(steps, num_envs))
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
    """pandas's reader, with the ids read as text. None if pandas is not installed."""
    return partial(import_module("pandas").read_csv, path, dtype={"u": str, "v": str}) if find_spec("pandas") else None


def plain_algorithm_1(instance: Instance, probe_chance: Floats, episodes: int) -> Callable[[], float]:
    """The loop that one would write by hand, with lists and `random`. The work returns the mean reward."""
    columns = instance.edges.tolist(), instance.weight.tolist(), instance.prob.tolist(), probe_chance.tolist()
    edges = list(zip(*columns, strict=True))
    patience, rng = instance.patience.tolist(), random.Random(0)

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


def highs_first_order(instance: Instance, gap: float) -> list[Callable[[], LPSolution]]:
    """The work of each first-order solver that this HiGHS has: to solve the LP until our certificate proves `gap`.

    HiGHS stops by its own relative residuals, which prove no gap. So each solver gets the loosest `kkt_tolerance` at
    which its answer passes our certificate. Neither that search nor building the matrix is part of the work. Presolve
    is off, since it only adds time on these LPs.
    """
    import highspy

    gain, by_rows, limits = whole_lp(instance)
    matrix = by_rows.tocsc()

    def solve(solver: str, tolerance: float) -> LPSolution:
        y, price = maximize(gain, matrix, limits, np.ones(len(gain)), solver=solver, kkt_tolerance=tolerance)
        return certify(instance, y, price.reshape(2, -1).T)

    def loosest_tolerance(solver: str) -> float:
        for tolerance in (gap * PDLP_TOLERANCES).tolist():
            if solve(solver, tolerance).gap <= gap:
                return float(tolerance)
        raise RuntimeError(f"HiGHS's {solver} reached no certified gap of {gap:g}")

    # HiGHS answers an unknown name with a status, and would then use the simplex method.
    known = [name for name in PDLP_SOLVERS if new_solver().setOptionValue("solver", name) == highspy.HighsStatus.kOk]
    return [partial(solve, name, loosest_tolerance(name)) for name in known]


def simplex_over_all_edges(instance: Instance) -> Work:
    gain, matrix, limits = whole_lp(instance)
    return lambda: maximize(gain, matrix.tocsc(), limits, np.ones(len(gain)))


def whole_lp(instance: Instance) -> tuple[Floats, Any, Floats]:
    """The LP's gains, matrix and limits. The rows for the vertices' matches come first, then those for probes."""
    from scipy import sparse

    columns, count = np.repeat(np.arange(instance.num_edges), 2), instance.num_vertices
    incidence = sparse.csr_array(
        (np.ones(len(columns)), (instance.edges.ravel(), columns)), (count, instance.num_edges)
    )
    matrix = sparse.vstack([incidence * instance.prob, incidence])
    return instance.weight * instance.prob, matrix, np.concatenate([np.ones(count), instance.patience])
