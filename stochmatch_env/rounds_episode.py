"""The state of an episode that is played in rounds, and how an agent sees it."""

from typing import Any

import numpy as np
from gymnasium import spaces

from stochmatch_env import dynamics
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.earlier_probes import probed_earlier
from stochmatch_env.episode import Episode, Observation, PaddedSize, observation_boxes
from stochmatch_env.errors import StochMatchError
from stochmatch_env.instance import MAX_WEIGHT, Instance
from stochmatch_env.overbooking import expected_cost
from stochmatch_env.utils.arguments import require

NOT_OVERBOOKABLE = -1  # an observation shows this in place of an infinite cost, which no network could take


def rounds_boxes(size: PaddedSize, shows_overbooking: bool = False) -> dict[str, spaces.Space[Any]]:
    boxes: dict[str, spaces.Space[Any]] = observation_boxes(size) | {
        "offered": spaces.Box(0, 1, (size.edges,), np.int8),
        "capacity": spaces.Box(0, dynamics.MAX_PATIENCE, (size.vertices,), np.int32),
        "rounds_left": spaces.Box(0, dynamics.MAX_PATIENCE, (1,), np.int32),
    }
    if shows_overbooking:
        boxes["overbooking"] = spaces.Box(NOT_OVERBOOKABLE, MAX_WEIGHT, (size.vertices,), np.float32)
    return boxes


def shown_costs(cost: Floats, vertices: int) -> Floats:
    """The overbooking costs as an observation has them, padded to so many vertices."""
    shown = np.zeros(vertices, np.float32)
    shown[: len(cost)] = np.where(cost < np.inf, cost, NOT_OVERBOOKABLE)
    return shown


class RoundsEpisode(Episode):
    """An `Episode` in rounds: offers are collected, and their outcomes arrive when the round is sent.

    Attributes:
        places: For each vertex, the matches that it still has places for.
        slots: For each vertex, the offers that still fit in this round.
        offered: 1 for each edge of this round.
        rounds_left: An array of one number. With no deadline it starts at the number of edges plus 1, which no episode
            can use up.
        shows_overbooking: Whether observations have the key `overbooking`. By default they do if the instance has it.
    """

    plays_rounds = True

    def __init__(self, instance: Instance, room: PaddedSize | None = None) -> None:
        super().__init__(instance, room)
        self.places, self.slots = np.zeros((2, len(self.left)), np.int32)
        self.offered = np.zeros(len(self.status), np.int8)
        self.rounds_left = np.array([_first_rounds_left(instance)], np.int32)
        dynamics.start(self._edges, instance.num_edges, instance.capacity, self.status, self.places)
        self.shows_overbooking = instance.has_overbooking
        self._cost = np.full(len(self.left), np.inf)
        if instance.has_overbooking:
            self._cost[: instance.num_vertices] = instance.overbooking
        self._first_places = self.places.copy()
        dynamics.open_first_round(self.left, self.places, self._cost, self.rounds_left.item(), self.slots)
        dynamics.write_mask(self._edges, self.status, self.slots, self.mask)

    @property
    def overbooking_cost(self) -> float:
        matches = np.bincount(self._edges[self.status == dynamics.MATCHED].ravel(), minlength=len(self.left))
        excess = matches - self._first_places
        return float(excess[excess > 0] @ self._cost[excess > 0])

    def offer(self, edge: int) -> None:
        """Add an edge to this round."""
        if not (0 <= edge < len(self.status) and self.mask[edge]):
            raise StochMatchError(f"edge {edge} cannot be offered: {self.why_blocked(edge)}")
        self.take(edge, np.zeros(len(self.status), np.bool_), pay_expected=False)

    def offer_all(self, edges: Ints) -> int:
        """Add these edges in turn, up to the first that does not fit. Returns how many were added."""
        edges = np.asarray(edges, np.int64)
        require(bool(((edges >= 0) & (edges < len(self.status))).all()), "these are not edges of this episode")
        return dynamics.offer_all(self._edges, self.status, self.slots, self.offered, self.mask, edges)

    def send(self, matched: list[int]) -> None:
        """End this round, in which the `matched` offers succeeded and the others failed."""
        active = np.zeros(len(self.status), np.bool_)
        active[matched] = True
        self.take(len(self.status), active, pay_expected=False)

    def probe(self, edge: int, exists: bool) -> None:
        """Play a round of one offer."""
        require(not self.offered.any(), "a round is being put together; send it first")
        self.offer(edge)
        self.send([edge] if exists else [])

    def take(self, action: int, active: Bools, pay_expected: bool) -> tuple[float, bool, bool, bool]:
        if not 0 <= action < len(self.mask) or len(active) < self.instance.num_edges:
            raise StochMatchError(f"action {action} is out of range, or `active` is shorter than the list of edges")
        mean_charge = 0.0
        if pay_expected and action == len(self.status) and self.instance.has_overbooking:
            mean_charge = expected_cost(self._edges, self.instance.prob, self.offered, self.places, self._cost)
        reward, illegal, terminated, truncated = dynamics.take_round_action(
            edges=self._edges,
            weight=self.instance.weight,
            prob=self.instance.prob,
            active=active,
            status=self.status,
            left=self.left,
            places=self.places,
            cost=self._cost,
            slots=self.slots,
            rounds_left=self.rounds_left,
            offered=self.offered,
            mask=self.mask,
            action=action,
            pay_expected=pay_expected,
            illegal_so_far=self._illegal_actions,
        )
        self._illegal_actions += illegal
        return reward - mean_charge, illegal, terminated, truncated

    def restore(self, obs: Observation) -> None:
        first_left = self.left.copy()
        super().restore(obs)
        self.places[:], self.offered[:], self.rounds_left[:] = obs["capacity"], obs["offered"], obs["rounds_left"]
        require((self.places >= 0).all(), "the observation has a capacity below 0; past its places a vertex shows 0")
        self._first_places = self.places.copy()
        offers = np.flatnonzero(self.offered)
        dynamics.open_round(self.left, self.places, self._cost, self.rounds_left.item(), self.slots)
        self.slots -= np.bincount(self._edges[offers].ravel(), minlength=len(self.slots)).astype(np.int32)
        require((self.slots >= 0).all(), "the observation has more offers at a vertex than fit in a round")
        self.status[offers] = dynamics.OFFERED
        closed = np.flatnonzero(self.status == dynamics.FAILED)
        was_probed = probed_earlier(self._edges[closed], first_left, self.left, self.slots, self.rounds_left.item() > 1)
        self.status[closed[~was_probed]] = dynamics.UNPROBED

    def why_blocked(self, edge: int) -> str:
        if not 0 <= edge < self.instance.num_edges:
            return super().why_blocked(edge)
        if self.status[edge] != dynamics.UNPROBED:
            return "the pair was already offered"
        if not self.rounds_left.item():
            return "no round is left"
        places = np.where(self._cost < np.inf, np.inf, self.places)
        causes = ("has no place left", "has no patience left", "can take no more offers in this round")
        return next(
            f"{self.instance.vertex_name(end)} {cause}"
            for limit, cause in zip((places, self.left, self.slots), causes, strict=True)
            for end in self._edges[edge]
            if limit[end] == 0
        )

    def observe(self) -> Observation:
        rounds: Observation = {"offered": self.offered, "capacity": self.places, "rounds_left": self.rounds_left}
        obs = super().observe() | {key: array.copy() for key, array in rounds.items()}
        if self.shows_overbooking:
            obs["overbooking"] = shown_costs(self.instance.overbooking, len(self.left))
        return obs


def start_episode(instance: Instance) -> Episode:
    """A new episode, in rounds if the instance has them."""
    return RoundsEpisode(instance) if instance.has_rounds else Episode(instance)


def rounds_played(instance: Instance, obs: Observation) -> int:
    """How many rounds have been sent. It is 0 for an observation without rounds."""
    return _first_rounds_left(instance) - int(obs["rounds_left"][0]) if "rounds_left" in obs else 0


def _first_rounds_left(instance: Instance) -> int:
    return instance.deadline or instance.num_edges + 1


def round_slots(instance: Instance) -> Ints:
    """How many offers each vertex has places and patience for in the first round."""
    return np.asarray(np.minimum(instance.patience, instance.places), np.int64)


def allowed_slots(instance: Instance) -> Ints:
    """How many offers the rules allow each vertex in the first round. It may be more than `round_slots`."""
    return np.asarray(np.min([instance.patience, instance.match_limit, instance.degree], axis=0), np.int64)
