"""How a saved model was shown its environment, told from its spaces."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation

from agents.network.checkpoint import CheckpointError
from stochmatch_env import Instance, MaskedObservation, StochMatchEnv, StochMatchRoundsEnv
from stochmatch_env.episode import Observation, PaddedSize


class ModelInputs(NamedTuple):
    """The padded size and the game of a model's environment, and what its wrapper makes of an observation."""

    size: PaddedSize
    in_rounds: bool
    sees_overbooking: bool
    convert: Callable[[Observation], Any]


def find_inputs(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> ModelInputs:
    """Rebuild each environment that the model may have had, and take the one that has its spaces."""
    if isinstance(action_space, spaces.Discrete) and observation_space.is_np_flattenable:
        edges = int(action_space.n) - 1
        for in_rounds, sees_overbooking, vertices in _possible_vertices(edges, spaces.flatdim(observation_space)):
            kind = StochMatchRoundsEnv if in_rounds else StochMatchEnv
            example = Instance([], [], [], [0], overbooking=0) if sees_overbooking else Instance([], [], [], [])
            env = kind(example, max_edges=edges, max_vertices=vertices)
            if _are_alike(env.observation_space, observation_space):
                return ModelInputs(env.room, in_rounds, sees_overbooking, dict)
            wrappers: list[Any] = [FlattenObservation(env)]
            if isinstance(observation_space, spaces.Dict) and len(observation_space) == 2:
                first, second = observation_space.keys()
                wrappers += [MaskedObservation(env, (first, second)), MaskedObservation(env, (second, first))]
            for wrapper in wrappers:
                if _are_alike(wrapper.observation_space, observation_space):
                    return ModelInputs(env.room, in_rounds, sees_overbooking, wrapper.observation)
    raise CheckpointError(
        "the model was not trained on the observations of StochMatch-v0 or StochMatchRounds-v0, plain or under "
        "FlattenObservation or MaskedObservation; wrap it as a module:Class policy"
    )


def _possible_vertices(edges: int, numbers: int) -> Iterator[tuple[bool, bool, int]]:
    """For each game: whether it has rounds, and overbooking, and how many vertices give so many numbers."""
    for_probes = numbers - (5 * edges + 1)  # five arrays by edge, of which the mask is one longer
    by_vertex = for_probes - edges - 1  # rounds add the offers and the rounds left
    if for_probes >= 0:
        yield False, False, for_probes
    if by_vertex >= 0:
        yield True, False, by_vertex // 2
    if by_vertex >= 3:
        yield True, True, by_vertex // 3


def _are_alike(ours: spaces.Space[Any], theirs: spaces.Space[Any]) -> bool:
    """A dictionary is known by its keys and shapes. A flat vector has only its limits to tell what is where."""
    if isinstance(ours, spaces.Box) and isinstance(theirs, spaces.Box):
        return ours.shape == theirs.shape and np.allclose(ours.high, theirs.high)
    if not (isinstance(ours, spaces.Dict) and isinstance(theirs, spaces.Dict) and ours.keys() == theirs.keys()):
        return False
    if "edge_u" in ours.spaces:
        return all(box.shape == theirs[key].shape for key, box in ours.items())
    return all(_are_alike(box, theirs[key]) for key, box in ours.items())
