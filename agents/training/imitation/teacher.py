"""Examples of single probes, on the states that the agent itself visits.

Exact Q-values teach the small states, and the planner or rollouts the large ones. It needs no torch, so any worker can
run it.
"""

from contextlib import suppress

import numpy as np

from agents.learned import Learned
from agents.network.checkpoint import Checkpoint
from agents.network.split_view import in_standard_units
from agents.training.curriculum import Curriculum
from agents.training.imitation.examples import Example
from agents.training.settings import Settings
from baselines import TooLargeError, steadied_returns
from baselines.bounds.exact.solve import exact_q_values, split_into_components, useful_edges
from baselines.policies.planner import Planner
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Episode, Observation, state_after
from stochmatch_env.remainder import remainder

MAX_STATES = 40_000  # the limit of an exact solution
EXPLORATION = 0.1  # the chance that an episode goes on with a random probe
LEAST_EDGES = 4  # smaller states teach nothing that larger ones do not
PLANNER_REGRET = 0.1  # for the probes that a teacher has passed over without valuing them
CANDIDATES, ROLLOUTS = 3, 4  # the probes that rollouts value, and the episodes for each outcome of each


def gather(
    seed: tuple[int, ...], count: int, agent: Checkpoint, curriculum: Curriculum, settings: Settings
) -> list[Example]:
    """Let the agent play until the teachers have given `count` examples."""
    rng, student, planner = np.random.default_rng(seed), Learned(agent), Planner()
    examples: list[Example] = []
    for _ in range(20 * count):  # a scenario of tiny instances gives few examples, or none
        if len(examples) >= count:
            break
        instance = curriculum(rng)
        episode = Episode(instance)
        student.reset(instance, rng)
        asks_planner = settings.method == "imitation" and rng.random() < settings.planner_share
        if asks_planner:
            planner.reset(instance, rng)
        while len(examples) < count:
            obs = episode.observe()
            shown, graph = student.perceive(obs)
            if len(shown) < LEAST_EDGES:
                break
            scores = student.score(graph)
            as_seen = in_standard_units(instance) if student.view else instance
            q_values = _q_values_if_small(as_seen, obs, settings.exact_edges)
            if q_values is not None:
                gap = (q_values.max() - student.view.bound) / graph.scale if student.view else np.nan
                examples.append(Example(graph, (q_values[shown].max() - q_values[shown]) / graph.scale, gap))
            elif asks_planner:
                ranked = planner.rank(obs)
                if len(ranked) and ranked[0] in shown:
                    examples.append(Example(graph, PLANNER_REGRET * (shown != ranked[0])))
            elif settings.method == "policy-iteration" and rng.random() < settings.planner_share:
                order, regret = np.argsort(-scores), np.full(len(shown), PLANNER_REGRET)
                losses = _rollout_regrets(agent, episode, shown[order], int(rng.integers(2**31)))
                regret[order[:CANDIDATES]] = losses / graph.scale
                examples.append(Example(graph, regret))
            edge = rng.choice(shown) if rng.random() < EXPLORATION else shown[scores.argmax()]
            episode.probe(edge, rng.random() < instance.prob.item(edge))
    return examples


def _q_values_if_small(instance: Instance, obs: Observation, exact_edges: int) -> Floats | None:
    groups = split_into_components(instance, useful_edges(instance, obs))
    if groups and len(groups[0]) <= exact_edges:
        with suppress(TooLargeError):
            return exact_q_values(instance, obs, MAX_STATES)
    return None


def _rollout_regrets(agent: Checkpoint, episode: Episode, ranked: Ints, seed: int) -> Floats:
    """The regrets of the agent's favourite probes, if it plays on by itself. All its episodes meet the same edges."""
    instance, values = in_standard_units(episode.instance), np.zeros(CANDIDATES)
    for index, edge in enumerate(ranked[:CANDIDATES].tolist()):
        for exists, chance in ((True, instance.prob[edge]), (False, 1 - instance.prob[edge])):
            mask, left = state_after(instance, episode.mask, episode.left, edge, exists)
            rest = remainder(instance, mask[:-1] != 0, left)
            later = steadied_returns(Learned(agent), rest, ROLLOUTS, seed).mean()
            now = instance.weight[edge] if exists else 0.0
            values[index] += chance * (now + later)
    return np.asarray(values.max() - values)
