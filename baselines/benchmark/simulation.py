"""The speed of environments, of evaluation and of starting up."""

import subprocess
import sys
from collections.abc import Callable, Iterator

import gymnasium
import numpy as np

from baselines.benchmark import peers
from baselines.benchmark.measurement import Measurement, race
from baselines.policies.attenuated import Attenuated
from stochmatch_env import evaluate
from stochmatch_env.generators import make_generator, numbered_instance

TENFOLD = "random:vertices=200,edges=600"
NUM_ENVS, VECTOR_STEPS = 1024, 300
INSTANCES_PER_DRAW = 500


def single_env() -> Iterator[Measurement]:
    steps = 20_000
    ours, large, theirs = race(_play("random", steps), _play(TENFOLD, steps), peers.cartpole(steps))
    yield Measurement("one environment", steps / ours, "steps/s", "CartPole-v1", steps / theirs, at_least=0.6)
    yield Measurement("one environment, 600 edges", steps / large, "steps/s")


def vector_env() -> Iterator[Measurement]:
    work, knapsack = "1,024 environments", peers.knapsack(NUM_ENVS, VECTOR_STEPS)
    ours, uncopied, rounds, large, cartpole, *jumanji = _speeds(
        _play_many("random"),
        _play_many("random", copy=False),
        _play_many("random:capacity=2,deadline=3", "StochMatchRounds-v0"),
        _play_many(TENFOLD),
        peers.vector_cartpole(NUM_ENVS, VECTOR_STEPS),
        *([knapsack] if knapsack else []),
    )
    yield Measurement(work, ours, "steps/s", "vector CartPole", cartpole, at_least=0.33)
    yield Measurement(work, ours, "steps/s", "Jumanji Knapsack-v1", jumanji[0] if jumanji else None, at_least=5)
    yield Measurement(f"{work}, copy=False", uncopied, "steps/s", "the default", ours)
    yield Measurement(f"{work}, in rounds", rounds, "steps/s", "the default", ours, at_least=0.5)
    yield Measurement(f"{work}, 600 edges", large, "steps/s", "the default", ours)


def scenarios() -> Iterator[Measurement]:
    """Each scenario against the default one, and against its own limit."""
    for name in ("random", "kidney", "ride-hailing"):
        default, ours, uncopied, copying, drawing = _speeds(
            _play_many("random"), _play_many(name), _play_many(name, copy=False), *_unavoidable_work(name)
        )
        work = f"1,024 environments, {name}"
        if name != "random":
            yield Measurement(work, ours, "steps/s", "the default", default, at_least=0.7)
            yield Measurement(f"{work}, copy=False", uncopied, "steps/s", "the default", default, at_least=0.7)
        yield Measurement(work, ours, "steps/s", "only copying observations", copying)
        yield Measurement(work, ours, "steps/s", "only copying and drawing", 1 / (1 / copying + 1 / drawing))


def evaluation() -> Iterator[Measurement]:
    instance, policy = numbered_instance("random", 0, 1), Attenuated()
    many, few = 1_000_000, 10_000  # episodes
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
    """Work that always takes the first legal action. Choosing it and resetting are timed too."""
    env = gymnasium.make("StochMatch-v0", generator=scenario)
    env.reset(seed=0)

    def work() -> None:
        obs, _ = env.reset()
        for _ in range(steps):
            obs, _, terminated, _, _ = env.step(obs["action_mask"].argmax())
            if terminated:
                obs, _ = env.reset()

    return work


def _speeds(*works: peers.Work) -> list[float]:
    return [VECTOR_STEPS * NUM_ENVS / time for time in race(*works, repeats=11)]


def _play_many(scenario: str, env_id: str = "StochMatch-v0", copy: bool = True) -> Callable[[], int]:
    """The same work in a vector environment. It returns how many episodes ended."""
    envs = gymnasium.make_vec(env_id, NUM_ENVS, generator=scenario, copy=copy)
    envs.reset(seed=0)

    def work() -> int:
        obs, _ = envs.reset()
        episodes = 0
        for _ in range(VECTOR_STEPS):
            obs, _, terminated, _, _ = envs.step(obs["action_mask"].view(bool).argmax(axis=1))
            episodes += int(np.count_nonzero(terminated))
        return episodes

    return work


def _unavoidable_work(scenario: str) -> tuple[peers.Work, peers.Work]:
    """What `_play_many` would cost if the rules were free: its copies of observations, and its new instances."""
    generator, rng = make_generator(scenario), np.random.default_rng(0)
    episodes = _play_many(scenario)()
    obs = gymnasium.make_vec("StochMatch-v0", NUM_ENVS, generator=scenario).reset(seed=0)[0]
    state, *copies = np.ones((3, sum(array.nbytes for array in obs.values())), np.uint8)

    def copy() -> None:
        for step in range(VECTOR_STEPS):
            copies[step % 2][:] = state  # the caller still holds the last one

    def draw() -> None:
        for _ in range(round(episodes / INSTANCES_PER_DRAW)):
            generator.draw(rng, INSTANCES_PER_DRAW)

    return copy, draw
