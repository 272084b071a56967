"""`StochMatch-v0`, and what it shares with the other single environments."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import gymnasium
import numpy as np
from gymnasium import spaces

from stochmatch_env import dynamics
from stochmatch_env.array_types import Bools
from stochmatch_env.episode import Episode, Observation, Reward, checked_action, observation_boxes, pays_expected
from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.source import GeneratorLike, InstanceLike, open_source
from stochmatch_env.instance import Instance
from stochmatch_env.render.text import as_text
from stochmatch_env.spec import HasStorableSpec
from stochmatch_env.utils.arguments import accepts_config, as_booleans, require, require_choice

Info = dict[str, Any]
OnIllegal = Literal["ignore", "raise"]
AnyEnv = TypeVar("AnyEnv", bound=gymnasium.Env[Any, Any] | gymnasium.vector.VectorEnv[Any, Any, Any])


def raises_on_illegal(on_illegal: str) -> bool:
    require_choice("on_illegal", on_illegal, ("ignore", "raise"))
    return on_illegal == "raise"


def reset_options(options: Mapping[str, Any] | None, *more: str) -> Mapping[str, Any]:
    """Check the options of a reset. `more` are those that this environment has beside "instance" and "active"."""
    require(isinstance(options, Mapping | None), f"options must be a dictionary, not a {type(options).__name__}")
    known = ("instance", "active", *more)
    for name in (options or {}).keys() - known:  # it may be meant for a wrapper, so it is no error
        warnings.warn(f"reset has no option {name!r}, so it is ignored; it has {', '.join(known)}", stacklevel=3)
    return options or {}


def fork(env: AnyEnv, seed: int | np.random.Generator | None = None) -> AnyEnv:
    """Copy an environment in its current state, and draw afresh all that is still hidden. It is meant for tree search.

    `copy.deepcopy` alone gives a copy with the same future, so a search on it would see which edges exist.

    Args:
        env: A single or vector environment of StochMatch. Its wrappers are copied too, and it is left unchanged.
        seed: A seed or a generator for the copy's draws. By default each copy gets a different future.

    Returns:
        The copy, which can be stepped without a reset.
    """
    twin = copy.deepcopy(env)
    twin.unwrapped.np_random = np.random.default_rng(seed)
    return twin


class ProbingEnv(HasStorableSpec, gymnasium.Env[Observation, Any]):
    """The base of the single environments. It draws instances and hides which edges exist; subclasses add actions.

    Args:
        instance: An `Instance`, or the path of a file, to play in every episode.
        generator: A scenario's name, or a `callable(rng) -> Instance`, for a new instance in each episode. The default
            is "random". Give this or `instance`, not both.
        reward: "realized" pays the weight of each match. "expected" pays weight x prob for every probe, whatever its
            outcome.
        on_illegal: With "ignore", an illegal action changes nothing and pays 0. "raise" makes it an error.
        max_edges: E, the number of edges to pad to. By default it comes from the instance or the generator.
        max_vertices: V, the number of vertices to pad to, with the same default.
        render_mode: "ansi" for text, "rgb_array" for a picture, "human" for a window, or None.

    Attributes:
        room: The padded size, as `room.edges` and `room.vertices`.
        action_space: The `Discrete` space of the actions, legal or not.
    """

    metadata = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 2}  # noqa: RUF012
    action_space: spaces.Discrete
    _episode_class = Episode

    @accepts_config
    def __init__(
        self,
        instance: InstanceLike | None = None,
        generator: GeneratorLike | None = None,
        *,
        reward: Reward = "realized",
        on_illegal: OnIllegal = "ignore",
        max_edges: int | None = None,
        max_vertices: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        require_choice("render_mode", render_mode, (None, *self.metadata["render_modes"]))
        self.render_mode = render_mode
        self._pay_expected = pays_expected(reward)
        self._raise_on_illegal = raises_on_illegal(on_illegal)
        self._source = open_source(instance, generator, max_edges, max_vertices, self._episode_class.plays_rounds)
        self.room = self._source.padded_size
        self._episode = self._new_episode(self._source.instance) if self._source.instance else None
        self._active = np.zeros(0, np.bool_)
        self._drawn_by: np.random.Generator | None = None  # the generator that drew `_active`
        self._viewer: Any = None
        self.observation_space, self.action_space = self._spaces()
        self._num_actions = int(self.action_space.n)

    @property
    def episode(self) -> Episode:
        """The state of the current episode: what has been probed, and what is still free."""
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._episode

    @property
    def instance(self) -> Instance:
        """The instance of the current episode."""
        return self.episode.instance

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        if self.render_mode == "ansi":
            return as_text(self.episode, self._highlighted_edge())
        from stochmatch_env.render.picture import Viewer

        if self._viewer is None:
            self._viewer = Viewer(in_window=self.render_mode == "human")
        return self._viewer.show(self.episode, self._highlighted_edge(), 1 / self.metadata["render_fps"])

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def _highlighted_edge(self) -> int | None:
        return None

    def _show_if_human(self) -> None:
        if self.render_mode == "human":
            self.render()

    def _spaces(self) -> tuple[spaces.Space[Any], spaces.Discrete]:
        raise NotImplementedError

    def _new_episode(self, instance: Instance) -> Episode:
        return self._episode_class(instance, self.room)

    def _begin(self, seed: int | None, options: Mapping[str, Any]) -> None:
        super().reset(seed=seed)
        given, active = options.get("instance"), options.get("active")
        instance = self._source(self.np_random) if given is None else self._source.checked(given)
        count = instance.num_edges
        if active is None:
            active = self.np_random.random(count) < instance.prob
        else:
            active = as_booleans(
                "active", active, [(count,), (self.room.edges,)], f"one boolean for each of the {count} edges"
            )
        self._episode = self._new_episode(instance)
        self._active = active
        self._drawn_by = self.np_random

    def _resume(self, obs: Observation, seed: int | np.random.Generator | None) -> None:
        """Go to the state that an observation of the fixed instance shows."""
        self.np_random = np.random.default_rng(seed)
        self._begin(None, {})
        self.episode.restore(obs)

    def _redraw_hidden(self) -> None:
        """Draw again all that the observations have not shown."""
        unprobed = np.flatnonzero(np.isin(self.episode.status, dynamics.HIDDEN))
        self._active[unprobed] = self.np_random.random(len(unprobed)) < self.instance.prob[unprobed]

    def _begin_step(self, action: Any) -> int:
        """Draw the hidden edges again if `np_random` was replaced, and return the action once it is checked."""
        if self._drawn_by is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        # Not in the setter of np_random: a generator that is assigned before a reset must keep its first draws.
        if self._drawn_by is not self._np_random:
            self._drawn_by = self.np_random
            self._redraw_hidden()
        return checked_action(action, self._num_actions)


class StochMatchEnv(ProbingEnv):
    """Probe the edges of a random graph one at a time, to match as much weight as possible.

    Build it with `gym.make("StochMatch-v0")`. The arguments may also come as one dictionary, as RLlib passes them.

    Description:
        Each edge exists with a known probability. A probed edge that exists is matched for good.
        Each vertex tolerates only so many probes. An edge is free while it is unprobed and both its ends are unmatched
        and have patience left. Instances are padded to E edges and V vertices.

    Actions:
        `Discrete(E + 1)`. Action e probes edge e. The last action stops, and is always legal.
        Probing an edge that is not free is illegal: it changes nothing and pays 0.
        An action outside the space raises a `StochMatchError`.

    Observations:
        - `edge_u`, `edge_v`: int32 (E,), the ends of each edge.
        - `weight`, `prob`: float32 (E,), what each edge is worth, and the chance that it exists.
        - `patience`: int32 (V,), probes left. It is 0 once matched; unlimited starts at the degree plus 1.
        - `action_mask`: int8 (E + 1,), 1 for each legal action.

        Padding is 0 everywhere. Whether an unprobed edge exists is never shown.

    Start:
        A new instance from the generator, or the fixed one.
        `options={"instance": x}` plays x in this episode, if it fits the padded size.
        `options={"active": booleans}` fixes which edges exist. Any other option gets a warning.
        Replacing `np_random` during an episode, as `fork` does, draws the unprobed edges again.

    Rewards:
        The edge's weight when a probe succeeds, else 0.

    End:
        Terminated on stop, or when no edge is free. Truncated after E + 1 illegal actions.

    Info:
        `action_mask` and `illegal_action`, after a reset as after a step.

    Args:
        instance: An `Instance`, or the path of a file, to play in every episode.
        generator: A scenario's name, or a `callable(rng) -> Instance`, for a new instance in each episode. The default
            is "random". Give this or `instance`, not both.
        reward: "realized" pays the weight of each match. "expected" pays weight x prob for every probe, whatever its
            outcome.
        on_illegal: With "ignore", an illegal action changes nothing and pays 0. "raise" makes it an error.
        max_edges: E, the number of edges to pad to. By default it comes from the instance or the generator.
        max_vertices: V, the number of vertices to pad to, with the same default.
        render_mode: "ansi" for text, "rgb_array" for a picture, "human" for a window, or None.

    Attributes:
        room: The padded size, as `room.edges` and `room.vertices`.
        action_space: The `Discrete` space of the actions, legal or not.
    """

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        self._begin(seed, reset_options(options))
        self._show_if_human()
        return self.episode.observe(), {"action_mask": self.episode.mask.copy(), "illegal_action": False}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        edge = self._begin_step(action)
        episode = self.episode
        if self._raise_on_illegal and not episode.mask[edge]:
            raise StochMatchError(f"action {edge} is illegal: {episode.why_blocked(edge)}")
        reward, illegal, terminated, truncated = episode.take(edge, self._active, self._pay_expected)
        self._show_if_human()
        info = {"action_mask": episode.mask.copy(), "illegal_action": illegal}
        return episode.observe(), reward, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Show the legal actions, under the name that sb3-contrib looks for.

        Returns:
            E + 1 booleans, True for each legal action.
        """
        return self.episode.mask.astype(np.bool_)

    def _spaces(self) -> tuple[spaces.Dict, spaces.Discrete]:
        return spaces.Dict(observation_boxes(self.room)), spaces.Discrete(self.room.edges + 1)
