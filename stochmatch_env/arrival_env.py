"""`StochMatchArrival-v0`, in which the edges arrive in random order."""

from typing import Any

import numpy as np
from gymnasium import spaces

from stochmatch_env.array_types import Bools
from stochmatch_env.env import Info, ProbingEnv, reset_options
from stochmatch_env.episode import Observation, observation_boxes
from stochmatch_env.errors import StochMatchError
from stochmatch_env.instance import MAX_WEIGHT

PROBE = 1  # the action; 0 passes


class StochMatchArrivalEnv(ProbingEnv):
    """The edges arrive one by one in uniformly random order. Probe each now, or lose it for good.

    Build it with `gym.make("StochMatchArrival-v0")`. It takes the arguments of `StochMatchEnv`.

    Description:
        The rules are those of `StochMatch-v0`. An edge that is not free at its turn is skipped without a step.

    Actions:
        `Discrete(2)`: 0 passes, 1 probes. Both are legal until the episode ends.

    Observations:
        - `edge_u`, `edge_v`, `weight`, `prob`, `patience`: as in `StochMatch-v0`.
        - `arriving_edge`: int32 (1,), the edge to decide on, or E once there is none.
        - `arriving`: float32 (5,), its weight, its prob, the patience left at its two ends, and the share
          of the edges that came before it. This is all that a flat network needs to learn from.
        - `waiting`: int8 (E,), 1 for each free edge that is still to arrive. Their order is never shown.
        - `action_mask`: int8 (2,), 1 for each legal action.

    Start:
        An episode starts as in `StochMatch-v0`. `options={"order": edges}` also fixes the order of arrival.

    Rewards:
        The edge's weight when a probe succeeds, else 0.

    End:
        Terminated when no free edge is left to arrive. Never truncated.

    Info:
        `action_mask` and `illegal_action`, after a reset as after a step.
    """

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        self._begin(seed, reset_options(options, "order"))
        count = self.instance.num_edges
        if options and options.get("order") is not None:
            order = np.array(options["order"], object)
            if order.shape != (count,) or set(order.tolist()) != set(range(count)):
                raise StochMatchError(f"'order' must list each of the {count} edges once")
            self._order = order.astype(np.int64)
        else:
            self._order = self.np_random.permutation(count)
        self._skip_to_a_free_edge(0)
        return self._observe(), {"action_mask": self.action_masks().astype(np.int8), "illegal_action": False}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        wants_probe = self._begin_step(action) == PROBE
        illegal = wants_probe and self._ended
        if illegal and self._raise_on_illegal:
            raise StochMatchError("probing is illegal: no edge is left to arrive")
        reward = 0.0
        if not self._ended:
            edge = self._order.item(self._turn)
            if wants_probe:
                reward, _, _, _ = self.episode.take(edge, self._active, self._pay_expected)
            else:
                self.episode.give_up(edge)
        self._skip_to_a_free_edge(self._turn + 1)
        info = {"action_mask": self.action_masks().astype(np.int8), "illegal_action": illegal}
        return self._observe(), reward, self._ended, False, info

    def action_masks(self) -> Bools:
        """Show the legal actions, under the name that sb3-contrib looks for.

        Returns:
            Two booleans: whether passing is legal, and whether probing is.
        """
        return np.array([True, not self._ended])

    @property
    def _ended(self) -> bool:
        return self._turn >= len(self._order)

    def _resume(self, obs: Observation, seed: int | np.random.Generator | None) -> None:
        count, edge = self.instance.num_edges, int(obs["arriving_edge"][0])
        mask = np.append(obs["waiting"], 1)
        mask[edge] = 1
        super()._resume({key: obs[key] for key in observation_boxes(self.room)} | {"action_mask": mask}, seed)
        self._turn = round(float(obs["arriving"][-1]) * count) if edge < count else count
        gone = np.flatnonzero(mask[:count] == 0)  # some have had their turn, and the others will be skipped
        to_come = self.np_random.permutation(np.append(gone[self._turn :], np.flatnonzero(obs["waiting"])))
        self._order = np.concatenate([gone[: self._turn], [edge] if edge < count else [], to_come]).astype(np.int64)

    def _redraw_hidden(self) -> None:
        super()._redraw_hidden()
        self.np_random.shuffle(self._order[self._turn + 1 :])

    def _skip_to_a_free_edge(self, turn: int) -> None:
        while turn < len(self._order) and not self.episode.mask[self._order[turn]]:
            turn += 1
        self._turn = turn
        self._show_if_human()

    def _highlighted_edge(self) -> int | None:
        return None if self._ended else self._order.item(self._turn)

    def _observe(self) -> Observation:
        obs = self.episode.observe()
        waiting = obs["action_mask"][:-1].copy()
        edge, arriving = self.room.edges, np.zeros(5, np.float32)
        if not self._ended:
            edge = self._order.item(self._turn)
            waiting[edge] = 0
            left = obs["patience"][self.instance.edges[edge]]
            arriving[:] = obs["weight"][edge], obs["prob"][edge], *left, self._turn / len(self._order)
        return obs | {
            "arriving_edge": np.array([edge], np.int32),
            "arriving": arriving,
            "waiting": waiting,
            "action_mask": self.action_masks().astype(np.int8),
        }

    def _spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        boxes: dict[str, spaces.Space[Any]] = {
            **observation_boxes(self.room),
            "arriving_edge": spaces.Box(0, max(self.room.edges, 1), (1,), np.int32),
            "arriving": spaces.Box(0, MAX_WEIGHT, (5,), np.float32),
            "waiting": spaces.Box(0, 1, (self.room.edges,), np.int8),
            "action_mask": spaces.MultiBinary(2),
        }
        return spaces.Dict(boxes), spaces.Discrete(2)
