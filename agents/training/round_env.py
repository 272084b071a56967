"""`StochMatchRounds-v0` with a whole round for each step, and a reward with far less noise."""

from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium import spaces

from agents.architecture import Architecture
from agents.network.round_view import RoundState, view_round
from agents.training.round_values import round_value
from stochmatch_env import StochMatchError
from stochmatch_env.episode import Observation
from stochmatch_env.remainder import remaining_instance
from stochmatch_env.rounds_env import StochMatchRoundsEnv
from stochmatch_env.runtime.draws import KEY_LIMIT

SAMPLES = 4  # the outcomes of a round that its reward is averaged over
MAX_SCORE = 10
MAX_DRAWS = 1000  # the instances that a reset tries, to find one with a round to score


class WholeRounds(gymnasium.Wrapper[Observation, np.ndarray, Observation, int]):
    """An observation is the network's graph, padded, and an action is a score for each of its edges.

    A round's reward is minus what it costs the fluid plan's value in expectation. Those costs telescope, so the best
    policy is the same. A last round needs no scores, so its value counts towards the round before it.
    """

    def __init__(self, env: StochMatchRoundsEnv, architecture: Architecture) -> None:
        super().__init__(env)
        self._sees_queues = architecture.sees_queues
        self._game = env
        edges = env.room.edges
        self.action_space = spaces.Box(-MAX_SCORE, MAX_SCORE, (edges,))
        self._boxes: dict[str, Any] = {
            "ends": spaces.Box(0, 2 * edges, (2 * edges,), np.int32),
            "inputs": spaces.Box(-np.inf, np.inf, (2 * edges * architecture.inputs,)),
            "sizes": spaces.Box(0, np.inf, (3,)),  # edges, vertices, and the graph's scale over that of the first round
        }
        self.observation_space = cast(spaces.Space[Observation], spaces.Dict(self._boxes))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        for draw in range(MAX_DRAWS):
            obs, _ = self._game.reset(seed=None if draw else seed, options=options)
            if self._look(obs):
                self._unit = self._view.graph.scale
                return self._observe(), {}
        raise StochMatchError("too few of these instances have a choice to make before their last round")

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        view, key = self._view, int(self.np_random.integers(KEY_LIMIT))
        offers = view.offers(action[: len(view.shown)].astype(np.float32))
        reward = round_value(self._state, view, offers, SAMPLES, key, self._planned_value) - view.value
        for edge in self._useful[view.shown[offers]].tolist():
            self._game.step(edge)
        send = self._game.room.edges
        obs, _, terminated, _, _ = self._game.step(send)
        goes_on = not terminated and self._look(obs)
        return self._observe(), reward / self._unit, not goes_on, False, {}

    def _planned_value(self, state: RoundState, key: int) -> float:
        return view_round(state, self._sees_queues).value

    def _look(self, obs: Observation) -> bool:
        """Build the view of the next round, and return whether there is one to score."""
        rest = remaining_instance(self._game.instance, obs)
        self._useful = np.flatnonzero(rest.useful)
        if rest.deadline == 1 or not len(self._useful):
            return False
        self._state = RoundState.of(rest)
        self._view = view_round(self._state, self._sees_queues)
        return True

    def _observe(self) -> Observation:
        graph = self._view.graph
        obs = {key: np.zeros(box.shape, box.dtype) for key, box in self._boxes.items()}
        obs["ends"][: graph.ends.size] = graph.ends.ravel()
        obs["inputs"][: graph.inputs.size] = graph.inputs.ravel()
        obs["sizes"][:] = len(graph.ends), graph.num_vertices, graph.scale / self._unit
        return obs
