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
from stochmatch_env.rounds_episode import RoundsEpisode, rounds_boxes
from stochmatch_env.runtime.compiled import tight_kernel
from stochmatch_env.simulation.episode_batch import EpisodeBatch, Outcome, State
from stochmatch_env.simulation.instance_buffer import InstanceBuffer

NO_DEADLINE = 0  # in an array of deadlines


class RoundsBatch(EpisodeBatch):
    plays_rounds = True

    def __init__(self, source: Source, *arguments: Any) -> None:
        super().__init__(source, *arguments)
        self._slots = np.zeros_like(self.state.left)
        self._capacity = np.ones(self._slots.shape)
        self._deadline = np.full(self.num_envs, NO_DEADLINE, np.int64)
        if source.shared_rounds:
            self._set_rounds(slice(None), *source.shared_rounds)

    def boxes(self) -> dict[str, gymnasium.Space[Any]]:
        return rounds_boxes(self.padded_size)

    def restart(self, rows: Ints, rng: np.random.Generator, given: Sequence[InstanceLike | None] = ()) -> None:
        super().restart(rows, rng, given)
        _start_rounds(
            rows, self._instances, self._capacity, self._deadline, self.state, self._slots, *self._shown_rounds()
        )

    def _drawn_instance(self, row: int) -> Instance:
        deadline = self._deadline.item(row)
        drawn = super()._drawn_instance(row)
        return drawn.replace(capacity=self._capacity[row], deadline=None if deadline == NO_DEADLINE else deadline)

    def episode(self, row: int) -> Episode:
        episode = RoundsEpisode(self.instance(row), self.padded_size)
        episode.places[:], episode.rounds_left[:], episode.offered[:] = (each[row] for each in self._shown_rounds())
        episode.slots[:] = self._slots[row]
        return self._copy_state(row, episode)

    def _draw(self, buffer: InstanceBuffer, rows: Ints) -> tuple[Batch, int, int]:
        if self._source.shared_rounds:
            return super()._draw(buffer, rows)
        return self._batch_for(rows, [self._source(buffer.rng) for _ in rows]), 0, len(rows)

    def _batch_for(self, rows: Ints, instances: Sequence[Instance]) -> Batch:
        batch = super()._batch_for(rows, instances)
        for row, instance in zip(rows.tolist(), instances, strict=True):
            self._set_rounds(row, instance.capacity, instance.deadline)
        return batch

    def _forget_given(self, rows: list[int]) -> None:
        super()._forget_given(rows)
        if self._source.shared_rounds:
            for row in rows:
                self._set_rounds(row, *self._source.shared_rounds)

    def _set_rounds(self, rows: int | slice, capacity: Floats, deadline: int | None) -> None:
        self._capacity[rows] = 0
        self._capacity[rows, : len(capacity)] = capacity[: self.padded_size.vertices]
        self._deadline[rows] = NO_DEADLINE if deadline is None else deadline

    def _shown_rounds(self) -> tuple[Ints, Ints, Ints]:
        """The places, the rounds left and the offers. They live in the arrays of the observation."""
        shown = self._shown.arrays
        return shown["capacity"], shown["rounds_left"], shown["offered"]

    def _apply(self, actions: Ints, skipped: Bools, outcome: Outcome) -> None:
        shown = self._shown_rounds()
        _step(actions, skipped, self._pay_expected, self._instances, self.state, outcome, self._slots, *shown)


@tight_kernel
def _start_rounds(
    rows: Ints,
    instances: Batch,
    capacity: Floats,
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
        for vertex in range(places.shape[1]):
            state.left[row, vertex] *= places[row, vertex] > 0  # no place, no patience; a product needs no branch
        for edge in range(offered.shape[1]):
            offered[row, edge] = 0
        rounds_left[row, 0] = count + 1 if deadline[row] == NO_DEADLINE else deadline[row]
        dynamics.open_round(state.left[row], places[row], rounds_left[row, 0], slots[row])
        dynamics.write_mask(edges, state.status[row], slots[row], state.mask[row])


@tight_kernel
def _step(
    actions: Ints,
    skipped: Bools,
    pay_expected: bool,
    instances: Batch,
    state: State,
    outcome: Outcome,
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
