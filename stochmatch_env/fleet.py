"""Many episodes in one set of arrays. The vector environments are thin layers over it."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env import dynamics
from stochmatch_env.arguments import as_booleans, require_count
from stochmatch_env.compiled import Bools, Floats, Ints, tight_kernel
from stochmatch_env.draws import KEY_LIMIT, edge_exists, subkey
from stochmatch_env.episode import Observation, observation_boxes
from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.base import Batch
from stochmatch_env.generators.source import Source
from stochmatch_env.generators.stock import Stock
from stochmatch_env.instance import Instance
from stochmatch_env.snapshots import Snapshots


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
    reward: Floats
    illegal: Bools
    terminated: Bools
    truncated: Bools


class Fleet:
    def __init__(
        self,
        source: Source,
        size: int,
        pay_expected: bool,
        raise_on_illegal: bool = False,
        max_steps: int | None = None,
    ) -> None:
        require_count("num_envs", size)
        if max_steps is not None:
            require_count("max_episode_steps", max_steps)
        self.room, self.size = source.room, size
        self._source, self._pay_expected, self._raise_on_illegal = source, pay_expected, raise_on_illegal
        self._max_steps, self._steps = max_steps, np.zeros(size, np.int64)
        self._problem = Batch.zeros(size, self.room)
        boxes = observation_boxes(self.room).items()
        self._shown = Snapshots({key: ((size, *(box.shape or ())), str(box.dtype)) for key, box in boxes})
        shown = self._shown.arrays
        self.state = State(
            np.zeros((size, self.room.edges), np.bool_),
            np.zeros((size, self.room.edges), np.int8),
            shown["patience"],
            shown["action_mask"],
            np.zeros(size, np.int64),
            *(shown[key] for key in ("edge_u", "edge_v", "weight", "prob")),
        )
        self._stock: Stock | None = None

    def restart(self, rows: Ints, rng: np.random.Generator) -> None:
        """Give these rows a new instance and new existing edges."""
        if self._stock is None or self._stock.rng is not rng:  # a new seed must not meet old instances
            self._stock = Stock(self._source, rng)
        if self._max_steps:
            self._steps[rows] = 0
        while len(rows):
            batch, first, count = self._stock.take(len(rows))
            _restart(rows[:count], batch, first, int(rng.random() * KEY_LIMIT), self._problem, self.state)
            rows = rows[count:]

    def fix_active(self, rows: Ints, active: ArrayLike) -> None:
        """Say which edges exist in these rows: E booleans for all, or a row of them for each environment."""
        size, edges, counts = self.size, self.room.edges, set(self._problem.num_edges[rows].tolist())
        shapes = [(size, edges), (edges,), *([(*counts,)] if len(counts) == 1 else [])]
        given = as_booleans("active", active, shapes, f"booleans in the shape {(size, edges)}, or one row of them")
        self.state.active[rows, : given.shape[-1]] = given[rows] if given.ndim == 2 else given

    def step(self, actions: ArrayLike, resting: Bools, rng: np.random.Generator) -> Outcome:
        """Rows that are `resting` ignore their action, and get zeros. A new `rng` draws the unprobed edges again."""
        actions = self.checked_actions(actions)
        if self._stock is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        if self._stock.rng is not rng:
            self._stock, unprobed = Stock(self._source, rng), self.state.status == dynamics.UNPROBED
            self.state.active[unprobed] = rng.random(np.count_nonzero(unprobed)) < self._problem.prob[unprobed]
        if self._raise_on_illegal:
            for row in np.flatnonzero((self.state.mask[np.arange(self.size), actions] == 0) & ~resting)[:1]:
                raise StochMatchError(f"action {actions[row]} is illegal in environment {row}")
        reward, flags = np.zeros(self.size), np.zeros((3, self.size), np.bool_)
        arrays: tuple[Any, ...] = (*self._problem[:3], *self.state[:5], reward, flags)  # quicker to pass than tuples
        _step(actions, resting, self._pay_expected, *arrays)
        if self._max_steps:
            self._steps += 1
            flags[2] |= (self._steps >= self._max_steps) & ~resting  # as in TimeLimit, also on a terminal step
        return Outcome(reward, flags[0], flags[1], flags[2])

    def checked_actions(self, actions: ArrayLike) -> Ints:
        actions = np.asarray(actions)
        if actions.shape != (self.size,) or actions.dtype.kind not in "iu":
            raise StochMatchError(f"the actions must be {self.size} whole numbers")
        checked = np.ascontiguousarray(actions, np.int64)
        if checked.view(np.uint64).max() > self.room.edges:  # a negative action is huge as well
            raise StochMatchError(f"an action is outside Discrete({self.room.edges + 1})")
        return checked

    def observe(self) -> Observation:
        """Fresh arrays, so that a stored observation never changes."""
        return self._shown.take()

    def observe_each(self, rows: Ints) -> list[Observation]:
        obs = {key: array[rows] for key, array in self._shown.arrays.items()}
        return [dict(zip(obs, values, strict=True)) for values in zip(*obs.values(), strict=True)]

    def instance(self, row: int) -> Instance:
        """What a row is playing. A generated instance has no labels here, and padding vertices of patience 0."""
        edges, weight, prob, patience, count = (array[row] for array in self._problem)
        arrays = (array.copy() for array in (edges[:count], weight[:count], prob[:count], patience))
        return self._source.instance or Instance.unchecked(*arrays)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        """A copy's arrays are no longer views of its snapshots' block, until they are made so again."""
        self.__dict__.update(fields)
        shown = dict(self._shown.arrays)
        self.state = self.state._replace(left=shown.pop("patience"), mask=shown.pop("action_mask"), **shown)


@tight_kernel
def _restart(rows: Ints, fresh: Batch, used: int, key: int, problem: Batch, state: State) -> None:
    for index, row in enumerate(rows):
        drawn, row_key = min(used + index, len(fresh.num_edges) - 1), subkey(key, index)
        count, before = fresh.num_edges[drawn], problem.num_edges[row]
        problem.num_edges[row] = count
        # Short loops over one array each run on vector instructions.
        ends, weight, prob = problem.edges[row], problem.weight[row], problem.prob[row]
        _copy_padded(fresh.edges[drawn], ends, 2 * count, 2 * before)
        _copy_padded(fresh.weight[drawn], weight, count, before)
        _copy_padded(fresh.prob[drawn], prob, count, before)
        _copy_padded(weight, state.weight[row], count, before)
        _copy_padded(prob, state.prob[row], count, before)
        edge_u, edge_v, active = state.edge_u[row], state.edge_v[row], state.active[row]
        for edge in range(max(count, before)):
            edge_u[edge], edge_v[edge] = ends[edge, 0], ends[edge, 1]
            active[edge] = edge_exists(row_key, edge, prob[edge])
        for vertex in range(fresh.patience.shape[1]):
            problem.patience[row, vertex] = fresh.patience[drawn, vertex]
        state.illegal_actions[row] = 0
        dynamics.start(problem.edges[row], count, problem.patience[row], state.status[row], state.left[row])
        dynamics.write_mask(problem.edges[row], state.status[row], state.left[row], state.mask[row])


@tight_kernel
def _step(
    actions: Ints, resting: Bools, pay_expected: bool, edges: Ints, weight: Floats, prob: Floats,
    active: Bools, status: Ints, left: Ints, mask: Ints, illegal_actions: Ints, reward: Floats, flags: Bools,
) -> None:  # fmt: skip
    for row in range(len(actions)):
        if not resting[row]:
            reward[row], flags[0, row], flags[1, row], flags[2, row] = dynamics.take_action(
                edges[row], weight[row], prob[row], active[row], status[row], left[row], mask[row],
                actions[row], pay_expected, illegal_actions[row],
            )  # fmt: skip
            illegal_actions[row] += flags[0, row]


@tight_kernel
def _copy_padded(source: np.ndarray, target: np.ndarray, count: int, used_before: int) -> None:
    for index in range(count):
        target.flat[index] = source.flat[index]
    for index in range(count, used_before):
        target.flat[index] = 0
