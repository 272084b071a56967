"""What `call` and `get_attr` of a vector environment see, since no single environments exist there."""

from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces

from stochmatch_env.array_types import Bools
from stochmatch_env.episode import Episode
from stochmatch_env.instance import Instance
from stochmatch_env.simulation.episode_batch import EpisodeBatch


class EnvView:
    """One row, with the attributes of `StochMatchEnv` that only read. Users may add their own."""

    render_mode = None

    def __init__(
        self, batch: EpisodeBatch, row: int, observation_space: spaces.Space[Any], action_space: spaces.Space[Any]
    ) -> None:
        self._batch, self._row = batch, row
        self.room, self.observation_space, self.action_space = batch.padded_size, observation_space, action_space

    @property
    def instance(self) -> Instance:
        return self._batch.instance(self._row)

    @property
    def episode(self) -> Episode:
        """A copy of the row's state, which later steps do not change."""
        return self._batch.episode(self._row)

    def action_masks(self) -> Bools:
        return np.array(self._batch.state.mask[self._row], np.bool_)

    def render(self) -> None:
        """Show nothing, like any environment with no render mode."""

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"the batched environments have no {name!r}; single ones run with vectorization_mode='sync'"
        )
