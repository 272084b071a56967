"""Seeded instance generators. Each is a `callable(rng) -> Instance`."""

from stochmatch_env.generators.base import Batch, Generator
from stochmatch_env.generators.catalog import make_generator, numbered_instance
from stochmatch_env.generators.kidney import Kidney
from stochmatch_env.generators.presets import SCENARIOS
from stochmatch_env.generators.random_graph import RandomGraph
from stochmatch_env.generators.scenarios import Crowdsourcing, Dating, Hiring, RideHailing
from stochmatch_env.generators.unusual import Unusual

__all__ = [
    "SCENARIOS",
    "Batch",
    "Crowdsourcing",
    "Dating",
    "Generator",
    "Hiring",
    "Kidney",
    "RandomGraph",
    "RideHailing",
    "Unusual",
    "make_generator",
    "numbered_instance",
]
