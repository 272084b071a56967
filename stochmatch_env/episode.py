"""The state of one episode, and how an agent sees it."""

import operator
from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from stochmatch_env import dynamics
from stochmatch_env.array_types import Bools, Ints
from stochmatch_env.errors import InstanceError, NotApplicableError, StochMatchError
from stochmatch_env.instance import MAX_WEIGHT, Instance
from stochmatch_env.runtime.compiled import tight_kernel
from stochmatch_env.utils.arguments import require, require_choice

Observation = dict[str, NDArray[Any]]
Reward = Literal["realized", "expected"]

BY_VERTEX = ("patience", "capacity", "overbooking")  # the keys of an observation with an entry for each vertex
ONE_AT_A_TIME = "this plays one probe at a time; StochMatchRounds-v0 and the policies learned and planner play rounds"


class PaddedSize(NamedTuple):
    """The most edges and vertices that an environment holds. Smaller instances are padded.

    Attributes:
        edges: E, the length of the arrays that have an entry for each edge.
        vertices: V, the length of those that have an entry for each vertex.
    """

    edges: int
    vertices: int

    def require(self, instance: Instance) -> None:
        """Check that an instance fits this size.

        Args:
            instance: The instance to be padded.

        Raises:
            InstanceError: If it has more edges or more vertices.
        """
        if instance.num_edges > self.edges or instance.num_vertices > self.vertices:
            raise InstanceError(
                f"an instance with {instance.num_edges} edges and {instance.num_vertices} vertices does not "
                f"fit the padded size of {self.edges} and {self.vertices}; raise max_edges or max_vertices"
            )


Room = PaddedSize  # its released name, which subclasses of Generator import


def pays_expected(reward: str) -> bool:
    require_choice("reward", reward, ("realized", "expected"))
    return reward == "expected"


def observation_boxes(size: PaddedSize) -> dict[str, spaces.Space[Any]]:
    last_vertex = max(size.vertices - 1, 1)
    return {
        "edge_u": spaces.Box(0, last_vertex, (size.edges,), np.int32),
        "edge_v": spaces.Box(0, last_vertex, (size.edges,), np.int32),
        "weight": spaces.Box(0, MAX_WEIGHT, (size.edges,), np.float32),
        "prob": spaces.Box(0, 1, (size.edges,), np.float32),
        "patience": spaces.Box(0, dynamics.MAX_PATIENCE, (size.vertices,), np.int32),
        "action_mask": spaces.MultiBinary(size.edges + 1),
    }


def padded_observation(obs: Observation, used: PaddedSize, size: PaddedSize) -> Observation:
    """An observation of an instance of the size `used`, as an environment that pads to `size` would give it."""
    if used.edges > size.edges or used.vertices > size.vertices:
        raise NotApplicableError(f"the policy takes at most {size.edges} edges and {size.vertices} vertices")
    padded = {}
    for key in obs.keys() - {"rounds_left"}:
        array = obs[key]
        count, length = (used.vertices, size.vertices) if key in BY_VERTEX else (used.edges, size.edges)
        padded[key] = np.zeros(length + 1 if key == "action_mask" else length, array.dtype)
        padded[key][:count] = array[:count]
    padded["action_mask"][-1] = 1
    return obs | padded


def checked_action(action: Any, num_actions: int) -> int:
    try:
        index = operator.index(action)
    except TypeError:
        index = -1  # not a whole number, so it is refused below
    if not 0 <= index < num_actions:
        raise StochMatchError(f"action {action!r} is outside Discrete({num_actions})")
    return index


class Episode:
    """What has been probed so far on an instance. It does not know which other edges exist.

    Use it to play without an environment: give `observe()` to a policy, and record each outcome with `probe`.

    Args:
        instance: What is played.
        room: The size to pad the arrays to. By default there is no padding.

    Attributes:
        instance: What is played.
        status: For each edge, one of `UNPROBED`, `FAILED`, `MATCHED`, `PADDING` and `OFFERED` of
            `stochmatch_env.dynamics`.
        left: For each vertex, the probes that it still tolerates. It is 0 once the vertex is matched.
        mask: 1 for each free edge, and a last 1 for stopping.
        plays_rounds: Whether the class follows capacities and deadlines. This one does not.

    Raises:
        NotApplicableError: If the instance has a capacity, a deadline or overbooking.
    """

    plays_rounds = False

    def __init__(self, instance: Instance, room: PaddedSize | None = None) -> None:
        if not self.plays_rounds:
            instance.require_no_rounds(ONE_AT_A_TIME)
        count = instance.num_edges
        size = room or PaddedSize(count, instance.num_vertices)
        size.require(instance)
        self.instance = instance
        self.status = np.empty(size.edges, np.int8)
        self.left = np.empty(size.vertices, np.int32)
        self.mask = np.empty(size.edges + 1, np.int8)
        self._edges = np.zeros((size.edges, 2), np.int32)
        self._edges[:count] = instance.edges
        self._u, self._v = self._edges.T.copy()
        self._weight, self._prob = np.zeros((2, size.edges), np.float32)
        self._weight[:count] = instance.weight
        self._prob[:count] = instance.prob
        dynamics.start(self._edges, count, instance.patience, self.status, self.left)
        dynamics.write_mask(self._edges, self.status, self.left, self.mask)
        self._illegal_actions = 0

    @property
    def any_free(self) -> bool:
        """Whether any edge can still be probed."""
        return bool(self.mask.argmax() < len(self.status))

    @property
    def matched_weight(self) -> float:
        """The total weight of the edges matched so far, before any `overbooking_cost`."""
        return float(self.instance.weight[np.flatnonzero(self.status == dynamics.MATCHED)].sum())

    @property
    def overbooking_cost(self) -> float:
        """What the matches past a capacity have cost so far. That happens only in rounds."""
        return 0.0

    def probe(self, edge: int, exists: bool) -> None:
        """Record the outcome of probing a free edge.

        Args:
            edge: The number of the edge.
            exists: Whether the probe succeeded. If so its ends are matched, and otherwise each loses one probe.

        Raises:
            StochMatchError: If the edge is not free.
        """
        if not (0 <= edge < len(self.status) and self.mask[edge]):
            raise StochMatchError(f"edge {edge} cannot be probed: {self.why_blocked(edge)}")
        dynamics.advance(self._edges, self.status, self.left, self.mask, int(edge), bool(exists))

    def probe_all(self, edges: Ints, active: Bools) -> None:
        """Probe each of these edges that is free at its turn. On a large instance this is faster than many `probe`s.

        Args:
            edges: The numbers of the edges, in order.
            active: For each edge of the instance, whether it exists.
        """
        edges = np.asarray(edges, np.int64)
        fits = ((edges >= 0) & (edges < min(len(active), len(self.status)))).all()
        require(bool(fits) and not self.plays_rounds, "these are not edges of an episode without rounds")
        dynamics.advance_all(self._edges, self.status, self.left, self.mask, edges, active)

    def give_up(self, edge: int) -> None:
        """Lose an edge without probing it. It costs no patience.

        Args:
            edge: The number of the edge.
        """
        self.mask[edge] = 0

    def take(self, action: int, active: Bools, pay_expected: bool) -> tuple[float, bool, bool, bool]:
        """Take an action as the environment does. An illegal one changes nothing, but counts towards truncation.

        Args:
            action: An edge to probe, or the last action to stop.
            active: For each edge, whether it exists.
            pay_expected: Whether a probe pays weight x prob, whatever its outcome.

        Returns:
            The reward, and whether the action was illegal, terminated the episode, and truncated it.

        Raises:
            StochMatchError: If the action is outside the space, or `active` is too short.
        """
        weight, prob, mask = self.instance.weight, self.instance.prob, self.mask
        if not 0 <= action < len(mask) or len(active) < len(weight):
            raise StochMatchError(f"action {action} is out of range, or `active` is shorter than the list of edges")
        reward, illegal, terminated, truncated = dynamics.take_action(
            self._edges, weight, prob, active, self.status, self.left, mask, action, pay_expected, self._illegal_actions
        )
        self._illegal_actions += illegal
        return reward, illegal, terminated, truncated

    def restore(self, obs: Observation) -> None:
        """Take a new episode to the state that an observation shows.

        It does not show which edges were matched. So `matched_weight` counts from here, and an edge that is no longer
        free counts as failed.

        Args:
            obs: An observation of this instance, with this episode's padding.

        Raises:
            StochMatchError: If it is not a state of this instance.
        """
        self.mask[:], self.left[:] = read_state(self.instance, obs, self.plays_rounds)
        self.status[(self.status == dynamics.UNPROBED) & (self.mask[:-1] == 0)] = dynamics.FAILED

    def why_blocked(self, edge: int) -> str:
        """Say why an edge cannot be probed.

        Args:
            edge: The number of an edge that is not free.

        Returns:
            A clause for a message, such as "the pair was already probed".
        """
        if not 0 <= edge < self.instance.num_edges:
            return "this instance has no such edge"
        if self.status[edge] != dynamics.UNPROBED:
            return "the pair was already probed"
        vertex = next((end for end in self._edges[edge] if self.left[end] == 0), None)
        if vertex is None:
            return "its turn has passed"
        matched = vertex in self._edges[self.status == dynamics.MATCHED]
        return f"{self.instance.vertex_name(vertex)} {'is already matched' if matched else 'has no patience left'}"

    def observe(self) -> Observation:
        """Show the state as the environment does.

        Returns:
            The observation. Its arrays are fresh, so a stored observation never changes.
        """
        return {
            "edge_u": self._u.copy(),
            "edge_v": self._v.copy(),
            "weight": self._weight.copy(),
            "prob": self._prob.copy(),
            "patience": self.left.copy(),
            "action_mask": self.mask.copy(),
        }


def state_after(instance: Instance, mask: Ints, left: Ints, edge: int, exists: bool) -> tuple[Ints, Ints]:
    """The mask and the patience that one outcome of a probe would leave. Policies use it to look ahead."""
    status = np.zeros(instance.num_edges, np.int8)  # the mask already says all that the past matters for
    mask, left = mask.astype(np.int8), left.astype(np.int32)
    dynamics.advance(instance.edges, status, left, mask, edge, exists)
    return mask, left


def read_state(instance: Instance, obs: Observation, rounds: bool = False) -> tuple[Ints, Ints]:
    """The mask and the patience of an observation, checked so that compiled code may index them.

    A caller that follows capacities and deadlines says so with `rounds`. Any other is refused a state in rounds.
    """
    try:
        mask = np.ascontiguousarray(obs["action_mask"], np.int8)
        left = np.ascontiguousarray(obs["patience"], np.int32)
    except (LookupError, TypeError, ValueError):
        raise StochMatchError("an observation is the dictionary of arrays that StochMatch-v0 returns") from None
    if "arriving_edge" in obs:
        raise NotApplicableError("this policy chooses its own order, so it cannot play StochMatchArrival-v0")
    if ("offered" in obs or instance.has_rounds) and not rounds:
        raise NotApplicableError(f"there are rounds here, and {ONE_AT_A_TIME}")
    require(mask.ndim == left.ndim == 1, "this is a batch of observations; give one row of it")
    u = np.ascontiguousarray(obs.get("edge_u", _NO_ENDS), np.int32).ravel()
    v = np.ascontiguousarray(obs.get("edge_v", _NO_ENDS), np.int32).ravel()
    if not _is_state_of(instance.edges, instance.num_vertices, u, v, mask, left):
        raise StochMatchError(
            "the observation is not a state of this instance; call reset(instance, rng) for each episode, "
            "and do not normalise or edit observations"
        )
    return mask, left


_NO_ENDS = np.zeros(0, np.int32)


@tight_kernel
def _is_state_of(edges: Ints, num_vertices: int, edge_u: Ints, edge_v: Ints, mask: Ints, left: Ints) -> bool:
    """Whether the arrays are long enough, show these edges, and mark no padding and no edge without patience."""
    if len(mask) <= len(edges) or len(left) < num_vertices:
        return False
    fits = True
    for edge in range(len(edges)):
        fits &= (mask[edge] == 0) | ((left[edges[edge, 0]] > 0) & (left[edges[edge, 1]] > 0))
    for edge in range(min(len(edges), len(edge_u), len(edge_v))):
        fits &= (edge_u[edge] == edges[edge, 0]) & (edge_v[edge] == edges[edge, 1])
    for padding in range(len(edges), len(mask) - 1):
        fits &= mask[padding] == 0
    for vertex in range(num_vertices):
        fits &= left[vertex] >= 0
    return fits
