"""The state of one episode, and how an agent sees it."""

from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from stochmatch_env import dynamics
from stochmatch_env.compiled import Bools, Ints
from stochmatch_env.errors import InstanceError, NotApplicableError, StochMatchError
from stochmatch_env.instance import MAX_WEIGHT, Instance

Observation = dict[str, NDArray[Any]]
Reward = Literal["realized", "expected"]


class Room(NamedTuple):
    """The most edges and vertices that an environment holds. Smaller instances are padded."""

    edges: int
    vertices: int

    def require(self, instance: Instance) -> None:
        if instance.num_edges > self.edges or instance.num_vertices > self.vertices:
            raise InstanceError(
                f"an instance with {instance.num_edges} edges and {instance.num_vertices} vertices does not "
                f"fit the room for {self.edges} and {self.vertices}; raise max_edges or max_vertices"
            )


def pays_expected(reward: str) -> bool:
    if reward not in ("realized", "expected"):
        raise StochMatchError(f"reward must be 'realized' or 'expected', not {reward!r}")
    return reward == "expected"


def observation_boxes(room: Room) -> dict[str, spaces.Space[Any]]:
    last_vertex = max(room.vertices - 1, 1)
    return {
        "edge_u": spaces.Box(0, last_vertex, (room.edges,), np.int32),
        "edge_v": spaces.Box(0, last_vertex, (room.edges,), np.int32),
        "weight": spaces.Box(0, MAX_WEIGHT, (room.edges,), np.float32),
        "prob": spaces.Box(0, 1, (room.edges,), np.float32),
        "patience": spaces.Box(0, dynamics.MAX_PATIENCE, (room.vertices,), np.int32),
        "action_mask": spaces.MultiBinary(room.edges + 1),
    }


class Episode:
    """What has been probed so far on an instance. It does not know which other edges exist."""

    def __init__(self, instance: Instance, room: Room | None = None) -> None:
        count = instance.num_edges
        room = room or Room(count, instance.num_vertices)
        room.require(instance)
        self.instance = instance
        self.status = np.empty(room.edges, np.int8)
        self.left = np.empty(room.vertices, np.int32)
        self.mask = np.empty(room.edges + 1, np.int8)
        self._edges = np.zeros((room.edges, 2), np.int32)
        self._edges[:count] = instance.edges
        self._u, self._v = self._edges.T.copy()
        self._weight, self._prob = np.zeros((2, room.edges), np.float32)
        self._weight[:count] = instance.weight
        self._prob[:count] = instance.prob
        dynamics.start(self._edges, count, instance.patience, self.status, self.left)
        dynamics.write_mask(self._edges, self.status, self.left, self.mask)
        self._illegal_actions = 0

    @property
    def any_free(self) -> bool:
        return bool(self.mask.argmax() < len(self.status))

    @property
    def matched_weight(self) -> float:
        return float(self.instance.weight[np.flatnonzero(self.status == dynamics.MATCHED)].sum())

    def probe(self, edge: int, exists: bool) -> None:
        """Record the outcome of probing `edge`, which the caller has found free in `mask`."""
        dynamics.advance(self._edges, self.status, self.left, self.mask, edge, exists)

    def give_up(self, edge: int) -> None:
        """Lose an edge without probing it. It costs no patience."""
        self.mask[edge] = 0

    def take(self, action: int, active: Bools, pay_expected: bool) -> tuple[float, bool, bool, bool]:
        """Any action within the space. Returns the reward, and whether it was illegal, terminal and truncating."""
        problem = self._edges, self.instance.weight, self.instance.prob, active
        state = self.status, self.left, self.mask
        result = dynamics.take_action(*problem, *state, action, pay_expected, self._illegal_actions)
        self._illegal_actions += result[1]
        return result

    def why_blocked(self, edge: int) -> str:
        """Why an edge that is not free cannot be probed."""
        if self.status[edge] == dynamics.PADDING:
            return "this instance has no such edge"
        if self.status[edge] != dynamics.UNPROBED:
            return "the pair was already probed"
        vertex = next(end for end in self._edges[edge] if self.left[end] == 0)
        matched = vertex in self._edges[self.status == dynamics.MATCHED]
        return f"{self.instance.vertex_name(vertex)} {'is already matched' if matched else 'has no patience left'}"

    def observe(self) -> Observation:
        """Fresh arrays, so that a stored observation never changes."""
        return {
            "edge_u": self._u.copy(),
            "edge_v": self._v.copy(),
            "weight": self._weight.copy(),
            "prob": self._prob.copy(),
            "patience": self.left.copy(),
            "action_mask": self.mask.copy(),
        }


def state_after(instance: Instance, mask: Ints, left: Ints, edge: int, exists: bool) -> tuple[Ints, Ints]:
    """The mask and the patience that one outcome of a probe would leave. For policies that look ahead."""
    status = np.zeros(instance.num_edges, np.int8)  # the mask already says all that the past matters for
    mask, left = mask.astype(np.int8), left.astype(np.int32)
    dynamics.advance(instance.edges, status, left, mask, edge, exists)
    return mask, left


def read_state(instance: Instance, obs: Observation) -> tuple[Ints, Ints]:
    """The mask and the patience of an observation, checked so that compiled code may index them."""
    if "arriving_edge" in obs:
        raise NotApplicableError("this policy chooses its own order, so it cannot play StochMatchArrival-v0")
    mask, left = np.ascontiguousarray(obs["action_mask"], np.int8), np.ascontiguousarray(obs["patience"], np.int32)
    if mask.ndim != 1 or len(mask) <= instance.num_edges or len(left) < instance.num_vertices:
        raise StochMatchError("the observation is not of this instance; call reset(instance, rng) for each episode")
    return mask, left
