"""Any scenario, with capacities, a deadline and overbooking."""

import math

import numpy as np

from stochmatch_env.array_types import Ints
from stochmatch_env.episode import PaddedSize
from stochmatch_env.generators.base import Batch, Generator, require_patience
from stochmatch_env.instance import Instance, checked_deadline, is_cost
from stochmatch_env.utils.arguments import require


class InRounds(Generator):
    """A scenario with a capacity, a deadline and an overbooking cost added.

    `capacity` and `overbooking` are those of each vertex of the second side, or of all vertices if there are no sides.
    """

    has_rounds = True

    def __init__(
        self, scenario: Generator, capacity: float = 1, deadline: int | None = None, overbooking: float = math.inf
    ) -> None:
        require(not isinstance(capacity, tuple), "capacity is one number, not a range")
        require_patience("capacity", capacity)
        self.scenario, self.capacity, self.deadline = scenario, capacity, checked_deadline(deadline)
        require(is_cost(overbooking), f"overbooking is one cost of 0 or more, not {overbooking!r}")
        self.overbooking, self.has_overbooking = overbooking, overbooking < math.inf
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
        has_places = True if self.side is None else self.side == 1
        return self.scenario(rng).replace(
            capacity=np.where(has_places, self.capacity, 1),
            deadline=self.deadline,
            overbooking=np.where(has_places, self.overbooking, np.inf) if self.has_overbooking else None,
        )
