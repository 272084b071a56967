"""Many episodes in one set of arrays. The vector environments are thin layers over it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import dynamics
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import Episode, Observation, observation_boxes
from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.base import Batch
from stochmatch_env.generators.source import InstanceLike, Source
from stochmatch_env.instance import Instance
from stochmatch_env.runtime.compiled import tight_kernel
from stochmatch_env.runtime.draws import KEY_LIMIT, edge_exists, subkey
from stochmatch_env.simulation.instance_buffer import InstanceBuffer
from stochmatch_env.simulation.snapshots import Snapshots
from stochmatch_env.utils.arguments import as_booleans, require_count

LANES = 32  # loops over a multiple of this many edges run on vector instructions to their end


class State(NamedTuple):
    """A row for each episode, beside the batch of their instances."""

    active: Bools
    status: Ints
    left: Ints
    mask: Ints
    illegal_actions: Ints
    edge_u: Ints  # these four repeat the instances in the layout and the types of an observation
    edge_v: Ints
    weight: Floats
    prob: Floats


class Outcome(NamedTuple):
    """What one step gave, with an entry for each episode."""

    reward: Floats
    illegal: Bools
    terminated: Bools
    truncated: Bools


class EpisodeBatch:
    """An episode in each row of preallocated arrays. It steps and restarts rows; when to restart is up to its owner."""

    plays_rounds = False

    def __init__(
        self,
        source: Source,
        num_envs: int,
        pay_expected: bool,
        raise_on_illegal: bool = False,
        max_steps: int | None = None,
    ) -> None:
        require_count("num_envs", num_envs)
        if max_steps is not None:
            require_count("max_episode_steps", max_steps)
        self.padded_size, self.num_envs = source.padded_size, num_envs
        self._source, self._pay_expected, self._raise_on_illegal = source, pay_expected, raise_on_illegal
        self._max_steps = max_steps
        self._steps = np.zeros(num_envs, np.int64)
        blank = Batch.zeros(num_envs, self.padded_size)  # a step scans the ends, so they take as few bytes as they can
        self._instances = blank._replace(edges=blank.edges.astype(np.min_scalar_type(self.padded_size.vertices)))
        boxes = self.boxes().items()
        self._shown = Snapshots({key: ((num_envs, *(box.shape or ())), str(box.dtype)) for key, box in boxes})
        self.state = State(
            active=np.zeros((num_envs, self.padded_size.edges), np.bool_),
            status=np.full((num_envs, self.padded_size.edges), dynamics.PADDING, np.int8),
            illegal_actions=np.zeros(num_envs, np.int64),
            **self._observed_arrays(),
        )
        self._buffer: InstanceBuffer | None = None
        self._given: dict[int, Instance] = {}  # by row, the instances that are played in place of a draw

    def boxes(self) -> dict[str, gymnasium.Space[Any]]:
        return observation_boxes(self.padded_size)

    def restart(self, rows: Ints, rng: np.random.Generator, given: Sequence[InstanceLike | None] = ()) -> None:
        """Give these rows a new instance and new existing edges. `given` may hold an instance for each environment."""
        wanted = ((row, given[row]) for row in rows.tolist()) if given else ()
        chosen = {row: self._source.checked(instance) for row, instance in wanted if instance is not None}
        if self._given:
            self._forget_given([row for row in rows.tolist() if row in self._given])
        if self._buffer is None or self._buffer.rng is not rng:  # a new seed must not meet old instances
            self._buffer = InstanceBuffer(self._source, rng)
        if self._max_steps:
            self._steps[rows] = 0
        if chosen:
            own, rows = np.array(list(chosen)), np.setdiff1d(rows, list(chosen))
            fresh = self._batch_for(own, list(chosen.values()))
            _restart(own, fresh, 0, int(rng.random() * KEY_LIMIT), self._instances, self.state)
            self._given |= chosen
        while len(rows):
            fresh, first, count = self._draw(self._buffer, rows)
            _restart(rows[:count], fresh, first, int(rng.random() * KEY_LIMIT), self._instances, self.state)
            rows = rows[count:]

    def _forget_given(self, rows: list[int]) -> None:
        self._instances.patience[rows] = 0  # a draw may have fewer vertices
        for row in rows:
            del self._given[row]

    def _batch_for(self, rows: Ints, instances: Sequence[Instance]) -> Batch:
        return Batch.of(instances, self.padded_size)

    def _draw(self, buffer: InstanceBuffer, rows: Ints) -> tuple[Batch, int, int]:
        return buffer.take(len(rows))

    def fix_active(self, rows: Ints, active: ArrayLike) -> None:
        """Say which edges exist in these rows: E booleans for all, or a row of them for each environment."""
        num_envs, edges = self.num_envs, self.padded_size.edges
        shapes: list[tuple[int, ...]] = [(num_envs, edges), (edges,)]
        edge_counts = set(self._instances.num_edges[rows].tolist())
        if len(edge_counts) == 1:  # then one row may also leave out the padding
            shapes.append((edge_counts.pop(),))
        given = as_booleans("active", active, shapes, f"booleans in the shape {(num_envs, edges)}, or one row of them")
        self.state.active[rows, : given.shape[-1]] = given[rows] if given.ndim == 2 else given

    def step(self, actions: ArrayLike, skipped: Bools, rng: np.random.Generator) -> Outcome:
        """Take an action in each row. Rows that are `skipped` ignore theirs, and get zeros.

        A new `rng`, as after `fork`, draws the unprobed edges again.
        """
        actions = self.checked_actions(actions)
        if self._buffer is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        if self._buffer.rng is not rng:
            self._buffer = InstanceBuffer(self._source, rng)
            unprobed = np.isin(self.state.status, dynamics.HIDDEN)
            self.state.active[unprobed] = rng.random(np.count_nonzero(unprobed)) < self._instances.prob[unprobed]
        if self._raise_on_illegal:
            is_illegal = (self.state.mask[np.arange(self.num_envs), actions] == 0) & ~skipped
            if is_illegal.any():
                row = is_illegal.argmax()
                raise StochMatchError(f"action {actions[row]} is illegal in environment {row}")
        flags = np.zeros((3, self.num_envs), np.bool_)
        outcome = Outcome(np.zeros(self.num_envs), illegal=flags[0], terminated=flags[1], truncated=flags[2])
        self._apply(actions, skipped, outcome)
        if self._max_steps:
            self._steps += 1
            outcome.truncated[(self._steps >= self._max_steps) & ~skipped] = True  # as TimeLimit, even if terminal
        return outcome

    def _apply(self, actions: Ints, skipped: Bools, outcome: Outcome) -> None:
        instances, state = self._instances, self.state
        _step(  # single arrays pass into a kernel faster than tuples of them
            actions=actions,
            skipped=skipped,
            pay_expected=self._pay_expected,
            num_edges=instances.num_edges,
            edges=instances.edges,
            weight=instances.weight,
            prob=instances.prob,
            active=state.active,
            status=state.status,
            left=state.left,
            mask=state.mask,
            illegal_actions=state.illegal_actions,
            reward=outcome.reward,
            illegal=outcome.illegal,
            terminated=outcome.terminated,
            truncated=outcome.truncated,
        )

    def checked_actions(self, actions: ArrayLike) -> Ints:
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise StochMatchError(f"the actions must be {self.num_envs} whole numbers")
        checked = np.ascontiguousarray(actions, np.int64)
        if checked.view(np.uint64).max() > self.padded_size.edges:  # a negative action is huge as well
            raise StochMatchError(f"an action is outside Discrete({self.padded_size.edges + 1})")
        return checked

    def observe(self, copy: bool = True) -> Observation:
        """Fresh arrays, so that a stored observation never changes; or else read-only views of the state."""
        return self._shown.take() if copy else self._shown.views.copy()

    def observe_each(self, rows: Ints) -> list[Observation]:
        obs = {key: array[rows] for key, array in self._shown.arrays.items()}
        return [dict(zip(obs, values, strict=True)) for values in zip(*obs.values(), strict=True)]

    def instance(self, row: int) -> Instance:
        """What a row is playing. A generated instance has no labels here, and padding vertices of patience 0."""
        return self._given.get(row) or self._source.instance or self._drawn_instance(row)

    def _drawn_instance(self, row: int) -> Instance:
        edges, weight, prob, patience, count = (array[row] for array in self._instances)
        arrays = (array.copy() for array in (weight[:count], prob[:count], patience))
        return Instance.unchecked(edges[:count].astype(np.int32), *arrays)

    def episode(self, row: int) -> Episode:
        """A copy of a row's state, which later steps do not change."""
        return self._copy_state(row, Episode(self.instance(row), self.padded_size))

    def _copy_state(self, row: int, episode: Episode) -> Episode:
        for name in ("status", "left", "mask"):
            getattr(episode, name)[:] = getattr(self.state, name)[row]
        return episode

    def close(self) -> None:
        if self._buffer:
            self._buffer.close()

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A copy's arrays are no longer views of its snapshots' block, until they are made so again."""
        self.__dict__.update(fields)
        self.state = self.state._replace(**self._observed_arrays())

    def _observed_arrays(self) -> dict[str, Any]:
        """The fields of the state that an observation shows."""
        field = {"patience": "left", "action_mask": "mask"}
        return {field.get(key, key): self._shown.arrays[key] for key in observation_boxes(self.padded_size)}


@tight_kernel
def _restart(rows: Ints, fresh: Batch, used: int, key: int, instances: Batch, state: State) -> None:
    """Give `rows` the instances of `fresh` from row `used` on, and draw which edges exist. A lone one serves all."""
    for index, row in enumerate(rows):
        drawn = min(used + index, len(fresh.num_edges) - 1)
        row_key = subkey(key, index)
        count = fresh.num_edges[drawn]
        before = instances.num_edges[row]  # beyond both counts, the row already holds padding
        instances.num_edges[row] = count
        ends, weight, prob, active = instances.edges[row], instances.weight[row], instances.prob[row], state.active[row]
        edge_u, edge_v = state.edge_u[row], state.edge_v[row]
        shown_weight, shown_prob = state.weight[row], state.prob[row]
        # One loop over all arrays waits for their memory once.
        for edge in range(count):
            ends[edge, 0] = edge_u[edge] = fresh.edges[drawn, edge, 0]
            ends[edge, 1] = edge_v[edge] = fresh.edges[drawn, edge, 1]
            weight[edge] = shown_weight[edge] = fresh.weight[drawn, edge]
            prob[edge] = shown_prob[edge] = fresh.prob[drawn, edge]
        for edge in range(np.uint64(count), np.uint64(before)):
            ends[edge, 0] = ends[edge, 1] = edge_u[edge] = edge_v[edge] = 0
            weight[edge] = prob[edge] = shown_weight[edge] = shown_prob[edge] = 0
        for edge in range(max(count, before)):
            active[edge] = edge_exists(row_key, edge, prob[edge])
        for vertex in range(fresh.patience.shape[1]):
            instances.patience[row, vertex] = fresh.patience[drawn, vertex]
        state.illegal_actions[row] = 0
        status = state.status[row, : max(count, before)]
        dynamics.start(ends, count, instances.patience[row], status, state.left[row])
        dynamics.write_mask(ends, status, state.left[row], state.mask[row])


@tight_kernel
def _step(
    actions: Ints,
    skipped: Bools,
    pay_expected: bool,
    num_edges: Ints,
    edges: Ints,
    weight: Floats,
    prob: Floats,
    active: Bools,
    status: Ints,
    left: Ints,
    mask: Ints,
    illegal_actions: Ints,
    reward: Floats,
    illegal: Bools,
    terminated: Bools,
    truncated: Bools,
) -> None:
    for row in range(len(actions)):
        if not skipped[row]:
            reward[row], illegal[row], terminated[row], truncated[row] = dynamics.take_action(
                edges=edges[row],
                weight=weight[row],
                prob=prob[row],
                active=active[row],
                status=status[row, : (num_edges[row] + LANES - 1) // LANES * LANES],
                left=left[row],
                mask=mask[row],
                action=actions[row],
                pay_expected=pay_expected,
                illegal_so_far=illegal_actions[row],
            )
            illegal_actions[row] += illegal[row]
