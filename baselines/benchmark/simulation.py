"""The speed of environments, of evaluation and of starting up."""

import subprocess
import sys
from collections.abc import Iterator

import gymnasium

from baselines.benchmark import peers
from baselines.benchmark.measurement import Measurement, race
from baselines.policies.attenuated import Attenuated
from stochmatch_env import evaluate
from stochmatch_env.generators import numbered_instance

TENFOLD = "random:vertices=200,edges=600"
NUM_ENVS = 1024


def single_env() -> Iterator[Measurement]:
    steps = 20_000
    ours, large, theirs = race(_play("random", steps), _play(TENFOLD, steps), peers.cartpole(steps))
    yield Measurement("one environment", steps / ours, "steps/s", "CartPole-v1", steps / theirs, at_least=0.6)
    yield Measurement("one environment, 600 edges", steps / large, "steps/s")


def vector_env() -> Iterator[Measurement]:
    steps = 300
    work, total, knapsack = "1,024 environments", steps * NUM_ENVS, peers.knapsack(NUM_ENVS, steps)
    rivals = [peers.vector_cartpole(NUM_ENVS, steps), *([knapsack] if knapsack else [])]
    ours, cartpole, *jumanji = (total / time for time in race(_play_many("random", steps), *rivals))
    yield Measurement(work, ours, "steps/s", "vector CartPole", cartpole, at_least=0.33)
    yield Measurement(work, ours, "steps/s", "Jumanji Knapsack-v1", jumanji[0] if jumanji else None, at_least=3)
    in_rounds = _play_many("random:capacity=2,deadline=3", steps, "StochMatchRounds-v0")
    rounds, plain = (total / time for time in race(in_rounds, _play_many("random", steps)))
    yield Measurement(f"{work}, in rounds", rounds, "steps/s", "StochMatch-v0", plain, at_least=0.5)
    for name, scenario in (("600 edges", TENFOLD), ("kidney", "kidney"), ("ride-hailing", "ride-hailing")):
        yield Measurement(f"{work}, {name}", total / race(_play_many(scenario, steps), rounds=3)[0], "steps/s")


def evaluation() -> Iterator[Measurement]:
    instance, policy, many, few = numbered_instance("random", 0, 1), Attenuated(), 1_000_000, 10_000
    plain = peers.plain_algorithm_1(instance, policy.probe_chance(instance), few)
    ours, theirs = race(lambda: evaluate(policy, instance, many), plain)
    yield Measurement(
        "evaluate attenuated, 60 edges", many / ours, "episodes/s", "plain Python", few / theirs, at_least=50
    )


def start_up() -> Iterator[Measurement]:
    def python(*args: str) -> peers.Work:
        return lambda: subprocess.run([sys.executable, *args], check=True, stdout=subprocess.DEVNULL)

    code = "import stochmatch_env, gymnasium as gym; env = gym.make('StochMatch-v0'); env.reset(); env.step(0)"
    skip_exit = "; import os; os._exit(0)"
    works = python("-c", code + skip_exit), python("-c", code), python("-m", "stochmatch_cli", "--help")
    first_step, whole_process, usage = race(*works)
    yield Measurement("start Python, import, first step", first_step, at_most=1.5)
    yield Measurement("the same with Python's exit", whole_process)
    yield Measurement("stochmatch --help", usage, at_most=0.5)


def _play(scenario: str, steps: int) -> peers.Work:
    """Always the first legal action. Choosing it and resetting are timed too."""
    env = gymnasium.make("StochMatch-v0", generator=scenario)
    env.reset(seed=0)

    def work() -> None:
        obs, _ = env.reset()
        for _ in range(steps):
            obs, _, terminated, _, _ = env.step(obs["action_mask"].argmax())
            if terminated:
                obs, _ = env.reset()

    return work


def _play_many(scenario: str, steps: int, env_id: str = "StochMatch-v0") -> peers.Work:
    envs = gymnasium.make_vec(env_id, NUM_ENVS, generator=scenario)
    envs.reset(seed=0)

    def work() -> None:
        obs, _ = envs.reset()
        for _ in range(steps):
            obs = envs.step(obs["action_mask"].view(bool).argmax(axis=1))[0]

    return work
