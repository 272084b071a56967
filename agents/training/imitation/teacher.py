"""Examples to imitate, on the states that the agent itself visits. It needs no torch, so any worker can run it."""

import os
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from agents.learned import Learned
from agents.network.checkpoint import Checkpoint
from agents.network.features import Graph
from agents.network.split_view import in_standard_units
from agents.training.curriculum import Curriculum
from agents.training.settings import Settings
from baselines import TooLargeError
from baselines.bounds.exact import exact_q_values, split_into_components, useful_edges
from baselines.policies.planner import Planner
from stochmatch_env import Instance
from stochmatch_env.episode import Episode, Observation
from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.runtime.compiled import Floats

MAX_STATES = 40_000
EXPLORATION = 0.1
LEAST_EDGES = 4  # smaller states teach nothing that larger ones do not
PLANNER_REGRET = 0.1


class Example(NamedTuple):
    """In multiples of the graph's scale: what each probe loses against the best, and the state's value less its
    star bound. The planner knows neither: all but its choice get one regret, and the gap is NaN."""

    graph: Graph
    regret: Floats
    gap: float


def gather(
    seed: tuple[int, ...], count: int, agent: Checkpoint, curriculum: Curriculum, settings: Settings
) -> list[Example]:
    rng, student, planner = np.random.default_rng(seed), Learned(agent), Planner()
    examples: list[Example] = []
    for _ in range(20 * count):  # a scenario of tiny instances gives few examples, or none
        if len(examples) >= count:
            break
        episode = Episode(instance := curriculum(rng))
        student.reset(instance, rng)
        if asks_planner := rng.random() < settings.planner_share:
            planner.reset(instance, rng)
        while len(examples) < count:
            shown, graph = student.perceive(obs := episode.observe())
            if len(shown) < LEAST_EDGES:
                break
            scores = student.score(graph)
            unit = in_standard_units(instance) if student.view else instance
            if (q_values := _q_values_if_small(unit, obs, settings.exact_edges)) is not None:
                gap = (q_values.max() - student.view.bound) / graph.scale if student.view else np.nan
                examples.append(Example(graph, (q_values[shown].max() - q_values[shown]) / graph.scale, gap))
            elif asks_planner and (choice := planner.rank(obs)[:1]) in shown:
                examples.append(Example(graph, PLANNER_REGRET * (shown != choice), np.nan))
            edge = rng.choice(shown) if rng.random() < EXPLORATION else shown[scores.argmax()]
            episode.probe(edge, rng.random() < instance.prob.item(edge))
    return examples


def _q_values_if_small(instance: Instance, obs: Observation, exact_edges: int) -> Floats | None:
    groups = split_into_components(instance, useful_edges(instance, obs))
    if groups and len(groups[0]) <= exact_edges:
        with suppress(TooLargeError):
            return exact_q_values(instance, obs, MAX_STATES)
    return None


def save_examples(examples: list[Example], path: str | os.PathLike[str]) -> None:
    tensors = {
        "ends": np.concatenate([example.graph.ends for example in examples]),
        "inputs": np.concatenate([example.graph.inputs for example in examples]),
        "regret": np.concatenate([example.regret for example in examples]),
        "states": np.array([(len(regret), *graph[2:], gap) for graph, regret, gap in examples]),
    }
    write_atomically(path, safetensors.numpy.save(tensors))


def load_examples(path: str | os.PathLike[str]) -> list[Example]:
    tensors = safetensors.numpy.load_file(path)
    cuts = np.cumsum(tensors["states"][:-1, 0]).astype(np.int64)
    parts = zip(
        *(np.split(tensors[name], cuts) for name in ("ends", "inputs", "regret")), tensors["states"], strict=True
    )
    return [
        Example(Graph(ends, inputs, int(count), scale), regret, gap)
        for ends, inputs, regret, (_, count, scale, gap) in parts
    ]
