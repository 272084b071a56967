"""Instances to and from files, data frames, matrices and NetworkX graphs."""

from stochmatch_env.files.arrays import from_matrices
from stochmatch_env.files.convert import from_frame, from_networkx, to_networkx
from stochmatch_env.files.load import Reading, load_instance, read_instance
from stochmatch_env.files.options import ReadOptions
from stochmatch_env.files.save import save_instance, save_table

__all__ = [
    "ReadOptions",
    "Reading",
    "from_frame",
    "from_matrices",
    "from_networkx",
    "load_instance",
    "read_instance",
    "save_instance",
    "save_table",
    "to_networkx",
]
