"""Seeded instance generators. Each is a `callable(rng) -> Instance`."""

from stochmatch_env.generators.base import Batch, Generator
from stochmatch_env.generators.catalog import SCENARIOS, make_generator
from stochmatch_env.generators.random_graph import RandomGraph

__all__ = ["SCENARIOS", "Batch", "Generator", "RandomGraph", "make_generator"]
