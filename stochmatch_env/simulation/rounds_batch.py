"""Many episodes in rounds: an `EpisodeBatch` with places, slots and a deadline."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from stochmatch_env import dynamics
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import Episode
from stochmatch_env.generators.base import Batch
from stochmatch_env.generators.source import InstanceLike, Source
from stochmatch_env.instance import Instance
from stochmatch_env.overbooking import expected_cost
from stochmatch_env.rounds_episode import RoundsEpisode, rounds_boxes, shown_costs
from stochmatch_env.runtime.compiled import kernel, tight_kernel
from stochmatch_env.simulation.episode_batch import EpisodeBatch, Outcome, State
from stochmatch_env.simulation.instance_buffer import InstanceBuffer

NO_DEADLINE = 0  # in an array of deadlines


class RoundsBatch(EpisodeBatch):
    plays_rounds = True

    def __init__(self, source: Source, *arguments: Any) -> None:
        super().__init__(source, *arguments)
        self._slots = np.zeros_like(self.state.left)
        self._capacity = np.ones(self._slots.shape)
        self._cost = np.full(self._slots.shape, np.inf)
        self._has_met_overbooking = False
        self._deadline = np.full(self.num_envs, NO_DEADLINE, np.int64)
        if source.shared_rounds:
            self._set_rounds(slice(None), source.shared_rounds)

    def boxes(self) -> dict[str, gymnasium.Space[Any]]:
        return rounds_boxes(self.padded_size, self._source.has_overbooking)

    def restart(self, rows: Ints, rng: np.random.Generator, given: Sequence[InstanceLike | None] = ()) -> None:
        super().restart(rows, rng, given)
        limits = self._capacity, self._cost, self._deadline
        _start_rounds(rows, self._instances, *limits, self.state, self._slots, *self._shown_rounds())

    def _drawn_instance(self, row: int) -> Instance:
        deadline = self._deadline.item(row)
        drawn = super()._drawn_instance(row)
        return drawn.replace(
            capacity=self._capacity[row],
            deadline=None if deadline == NO_DEADLINE else deadline,
            overbooking=self._cost[row],
        )

    def episode(self, row: int) -> Episode:
        episode = RoundsEpisode(self.instance(row), self.padded_size)
        episode.places[:], episode.rounds_left[:], episode.offered[:] = (each[row] for each in self._shown_rounds())
        episode.slots[:] = self._slots[row]
        episode.shows_overbooking = self._source.has_overbooking
        return self._copy_state(row, episode)

    def _draw(self, buffer: InstanceBuffer, rows: Ints) -> tuple[Batch, int, int]:
        if self._source.shared_rounds:
            return super()._draw(buffer, rows)
        return self._batch_for(rows, [self._source(buffer.rng) for _ in rows]), 0, len(rows)

    def _batch_for(self, rows: Ints, instances: Sequence[Instance]) -> Batch:
        batch = super()._batch_for(rows, instances)
        for row, instance in zip(rows.tolist(), instances, strict=True):
            self._set_rounds(row, instance)
        return batch

    def _forget_given(self, rows: list[int]) -> None:
        super()._forget_given(rows)
        if self._source.shared_rounds:
            for row in rows:
                self._set_rounds(row, self._source.shared_rounds)

    def _set_rounds(self, rows: int | slice, instance: Instance) -> None:
        vertices = self.padded_size.vertices
        self._capacity[rows] = 0
        self._capacity[rows, : instance.num_vertices] = instance.capacity[:vertices]
        self._deadline[rows] = instance.deadline or NO_DEADLINE
        self._has_met_overbooking |= instance.has_overbooking
        if self._has_met_overbooking:
            self._cost[rows] = np.inf
            self._cost[rows, : instance.num_vertices] = instance.overbooking[:vertices]
        if self._source.has_overbooking:
            self._shown.arrays["overbooking"][rows] = shown_costs(instance.overbooking[:vertices], vertices)

    def _shown_rounds(self) -> tuple[Ints, Ints, Ints]:
        """The places, the rounds left and the offers. They live in the arrays of the observation."""
        shown = self._shown.arrays
        return shown["capacity"], shown["rounds_left"], shown["offered"]

    def _apply(self, actions: Ints, skipped: Bools, outcome: Outcome) -> None:
        shown = self._shown_rounds()
        places, _, offered = shown
        charges = None
        if self._pay_expected and self._has_met_overbooking:
            sending = np.flatnonzero((actions == self.padded_size.edges) & ~skipped)
            charges = _expected_costs(sending, self._instances, offered, places, self._cost)
        _step(
            actions, skipped, self._pay_expected, self._instances, self.state, outcome, self._cost, self._slots, *shown
        )
        if charges is not None:
            outcome.reward[:] -= charges


@kernel
def _expected_costs(rows: Ints, instances: Batch, offered: Ints, places: Ints, cost: Floats) -> Floats:
    charges = np.zeros(len(places))
    for row in rows:
        charges[row] = expected_cost(instances.edges[row], instances.prob[row], offered[row], places[row], cost[row])
    return charges


@tight_kernel
def _start_rounds(
    rows: Ints,
    instances: Batch,
    capacity: Floats,
    cost: Floats,
    deadline: Ints,
    state: State,
    slots: Ints,
    places: Ints,
    rounds_left: Ints,
    offered: Ints,
) -> None:
    for row in rows:
        edges, count = instances.edges[row], instances.num_edges[row]
        dynamics.start(edges, count, capacity[row], state.status[row], places[row])
        for edge in range(offered.shape[1]):
            offered[row, edge] = 0
        rounds_left[row, 0] = count + 1 if deadline[row] == NO_DEADLINE else deadline[row]
        dynamics.open_first_round(state.left[row], places[row], cost[row], rounds_left[row, 0], slots[row])
        dynamics.write_mask(edges, state.status[row], slots[row], state.mask[row])


@tight_kernel
def _step(
    actions: Ints,
    skipped: Bools,
    pay_expected: bool,
    instances: Batch,
    state: State,
    outcome: Outcome,
    cost: Floats,
    slots: Ints,
    places: Ints,
    rounds_left: Ints,
    offered: Ints,
) -> None:
    for row in range(len(actions)):
        if not skipped[row]:
            reward, illegal, terminated, truncated = dynamics.take_round_action(
                edges=instances.edges[row],
                weight=instances.weight[row],
                prob=instances.prob[row],
                active=state.active[row],
                status=state.status[row, : instances.num_edges[row]],
                left=state.left[row],
                places=places[row],
                cost=cost[row],
                slots=slots[row],
                rounds_left=rounds_left[row],
                offered=offered[row],
                mask=state.mask[row],
                action=actions[row],
                pay_expected=pay_expected,
                illegal_so_far=state.illegal_actions[row],
            )
            outcome.reward[row], outcome.illegal[row] = reward, illegal
            outcome.terminated[row], outcome.truncated[row] = terminated, truncated
            state.illegal_actions[row] += illegal
