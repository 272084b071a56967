"""Any scenario, with capacities and a deadline."""

import numpy as np

from stochmatch_env.array_types import Ints
from stochmatch_env.episode import PaddedSize
from stochmatch_env.generators.base import Batch, Generator, require_patience
from stochmatch_env.instance import Instance, checked_deadline
from stochmatch_env.utils.arguments import require


class InRounds(Generator):
    """A scenario with a capacity and a deadline added.

    `capacity` is that of each vertex of the second side, or of all vertices if there are no sides.
    """

    has_rounds = True

    def __init__(self, scenario: Generator, capacity: float = 1, deadline: int | None = None) -> None:
        require(not isinstance(capacity, tuple), "capacity is one number, not a range")
        require_patience("capacity", capacity)
        self.scenario, self.capacity, self.deadline = scenario, capacity, checked_deadline(deadline)
        self.side_names = scenario.side_names

    @property
    def room(self) -> PaddedSize:
        return self.scenario.room

    @property
    def side(self) -> Ints | None:
        return self.scenario.side

    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        return self.scenario.draw(rng, count)

    def __call__(self, rng: np.random.Generator) -> Instance:
        capacity = self.capacity if self.side is None else np.where(self.side == 1, self.capacity, 1)
        return self.scenario(rng).replace(capacity=capacity, deadline=self.deadline)
