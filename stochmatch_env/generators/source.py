"""Where an environment's instances come from, and the size that they are padded to."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stochmatch_env.episode import PaddedSize
from stochmatch_env.errors import StochMatchError
from stochmatch_env.files import load_instance
from stochmatch_env.files.formats import instance_json
from stochmatch_env.generators.base import Batch, Generator, checked_draw
from stochmatch_env.generators.catalog import make_generator
from stochmatch_env.instance import Instance
from stochmatch_env.utils.arguments import require, require_count

InstanceLike = Instance | str | os.PathLike[str] | dict[str, Any]  # the dictionary is what `save_instance` writes
GeneratorLike = str | Callable[[np.random.Generator], Instance]

SIZING_DRAWS = 32


class Source:
    """A generator or a fixed instance, with the size that an environment pads it to.

    With `has_overbooking`, observations show the overbooking costs.
    """

    def __init__(
        self,
        origin: Instance | Callable[[np.random.Generator], Instance],
        padded_size: PaddedSize,
        rounds: bool = False,
        has_overbooking: bool = False,
    ) -> None:
        self._origin, self.plays_rounds, self.has_overbooking = origin, rounds, has_overbooking
        self.padded_size = padded_size
        self.instance = origin if isinstance(origin, Instance) else None
        if isinstance(origin, Instance) or (isinstance(origin, Generator) and origin.has_rounds):
            self(np.random.default_rng(0))  # refuse at once, not at the first reset

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self._playable(self._origin if isinstance(self._origin, Instance) else _call(self._origin, rng))

    def checked(self, given: InstanceLike) -> Instance:
        """An instance that is to be played in place of a draw."""
        instance = as_instance(given)
        self.padded_size.require(instance)
        return self._playable(instance)

    def _playable(self, instance: Instance) -> Instance:
        if not self.plays_rounds:
            instance.require_no_rounds("this environment plays one probe at a time; use StochMatchRounds-v0")
        if instance.has_overbooking and not self.has_overbooking:
            warnings.warn(
                "this instance's overbooking is charged, but the observation has no key for it; build the environment "
                "from such an instance, or set has_overbooking = True on its generator",
                stacklevel=2,
            )
        return instance

    @functools.cached_property
    def shared_rounds(self) -> Instance | None:
        """An example of the capacities, the costs and the deadline, if all instances have the same."""
        return self(np.random.default_rng(0)) if self.instance or self.is_batched else None

    @property
    def is_batched(self) -> bool:
        """Whether it is a `Generator` whose batches always fit the padded size."""
        origin = self._origin
        return (
            isinstance(origin, Generator) and origin.draws_batches and all(np.less_equal(origin.room, self.padded_size))
        )

    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        """Instances that fit the padded size. A fixed instance comes once, and stands for all."""
        if isinstance(self._origin, Generator) and self.is_batched:
            return checked_draw(self._origin, rng, count)
        if self.instance is not None:
            return self._fixed_batch
        return Batch.of([self(rng) for _ in range(count)], self.padded_size)

    @functools.cached_property
    def _fixed_batch(self) -> Batch:
        return Batch.of([self.instance] if self.instance else [], self.padded_size)


def as_instance(given: InstanceLike) -> Instance:
    if isinstance(given, dict) and given.get("format") == instance_json.FORMAT:
        return instance_json.from_document(given)
    if isinstance(given, str | os.PathLike):
        return load_instance(given)
    if not isinstance(given, Instance):
        raise StochMatchError(f"instance must be an Instance or a file's path, not a {type(given).__name__}")
    return given


def open_source(
    instance: InstanceLike | None,
    generator: GeneratorLike | None,
    max_edges: int | None = None,
    max_vertices: int | None = None,
    rounds: bool | None = False,
) -> Source:
    """Interpret the arguments that all environments share. If `rounds` is None, the instances decide it."""
    origin: Instance | Callable[[np.random.Generator], Instance]
    if instance is not None:
        require(generator is None, "give an instance or a generator, not both")
        origin = as_instance(instance)
    elif callable(generator):
        _require_one_argument(generator)
        origin = generator
    elif isinstance(generator, str | None):
        origin = make_generator(generator or "random")
    else:
        raise StochMatchError("generator must be a scenario's name or a callable(rng) -> Instance")
    has_rounds = isinstance(origin, Instance | Generator) and origin.has_rounds
    has_overbooking = bool(getattr(origin, "has_overbooking", False))  # a plain function may declare it too
    if max_edges is None or max_vertices is None:
        needed, has_rounds, draws_overbooking = _needs(origin)
        has_overbooking |= draws_overbooking
        max_edges = needed.edges if max_edges is None else max_edges
        max_vertices = needed.vertices if max_vertices is None else max_vertices
    require_count("max_edges", max_edges, 0)
    require_count("max_vertices", max_vertices, 0)
    size = PaddedSize(int(max_edges), int(max_vertices))
    return Source(origin, size, has_rounds if rounds is None else rounds, has_overbooking)


def _require_one_argument(generator: Callable[..., Instance]) -> None:
    require(not inspect.isclass(generator), "generator is a class; give an object of it")
    try:
        inspect.signature(generator).bind(None)
    except TypeError as error:
        raise StochMatchError(f"generator must be a callable(rng) -> Instance: {error}") from None
    except ValueError:
        pass  # a function written in C may have no signature


def _call(generator: Callable[[np.random.Generator], Instance], rng: np.random.Generator) -> Instance:
    instance = generator(rng)
    if not isinstance(instance, Instance):
        raise StochMatchError(f"the generator returned a {type(instance).__name__}, not an Instance")
    return instance


class _Needs(NamedTuple):
    size: PaddedSize
    has_rounds: bool
    has_overbooking: bool


def _needs(origin: Instance | Callable[[np.random.Generator], Instance]) -> _Needs:
    if isinstance(origin, Instance):
        return _Needs(PaddedSize(origin.num_edges, origin.num_vertices), origin.has_rounds, origin.has_overbooking)
    if isinstance(origin, Generator):
        return _Needs(origin.room, origin.has_rounds, origin.has_overbooking)
    # A plain function cannot tell its sizes, so sample them, and leave a margin where they vary.
    rng = np.random.default_rng(0)
    drawn = (_call(origin, rng) for _ in range(SIZING_DRAWS))
    facts = np.array([(each.num_edges, each.num_vertices, each.has_rounds, each.has_overbooking) for each in drawn])
    sizes, has_rounds, has_overbooking = facts[:, :2], bool(facts[:, 2].any()), bool(facts[:, 3].any())
    return _Needs(PaddedSize(*(sizes.max(axis=0) + np.ptp(sizes, axis=0)).tolist()), has_rounds, has_overbooking)
