"""Counter-based random numbers: a draw is a pure function of a key and an index.

That is why all policies meet the same edges, and why no result depends on the number of threads.
"""

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.runtime.compiled import kernel, tight_kernel

KEY_LIMIT = 2**63


@tight_kernel
def subkey(key: int, index: int) -> int:
    """Output number `index` of the SplitMix64 stream that starts at `key`, cut to 63 bits."""
    bits = np.uint64(key) + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@tight_kernel
def uniform(key: int, index: int) -> float:
    """A number in [0, 1)."""
    return (subkey(key, index) >> 10) * 2.0**-53


@tight_kernel
def below(key: int, index: int, limit: int) -> int:
    """A whole number in [0, limit)."""
    return int(uniform(key, index) * limit)


@tight_kernel
def shuffle(key: int, items: Ints) -> None:
    for last in range(1, len(items)):
        other = below(key, last, last + 1)
        items[last], items[other] = items[other], items[last]


@tight_kernel
def edge_exists(key: int, edge: int, prob: float) -> bool:
    return uniform(key, edge) < prob


@kernel
def draw_active(key: int, prob: Floats) -> np.ndarray:
    """Which edges exist in the episode with this key."""
    active = np.empty(len(prob), np.bool_)
    for edge in range(len(prob)):
        active[edge] = edge_exists(key, edge, prob[edge])
    return active


@kernel
def uniform_table(keys: Ints, columns: int) -> Floats:
    """A row of numbers in [0, 1) for each key."""
    table = np.empty((len(keys), columns))
    for row in range(len(keys)):
        for column in range(columns):
            table[row, column] = uniform(keys[row], column)
    return table


def seed_key(seed: int) -> int:
    """The key of a run. Episode number i has the key `subkey(seed_key(seed), i)`."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) % KEY_LIMIT
