"""Kidney exchange pools after Saidman et al. (2006). A model for research, not for clinical use."""

import functools
from dataclasses import dataclass

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import PaddedSize
from stochmatch_env.generators.base import (
    Batch,
    Generator,
    PatienceRange,
    draw_patience,
    pack,
    require_patience,
)
from stochmatch_env.runtime.compiled import kernel, tight_kernel
from stochmatch_env.utils.arguments import require_count

# A blood type is its set of antigens, as bits: O, A, B, AB.
BLOOD_SHARES = np.array([0.4814, 0.3373, 0.1428, 0.0385])
# PRA, panel reactive antibody, is the chance that a patient rejects a donor whose blood type fits. It has three levels.
PRA = np.array([0.05, 0.45, 0.90])
PRA_SHARES = np.array([0.7019, 0.20, 0.0981])

# A kind of pair is the patient's blood type, the donor's, and the patient's level of PRA. The rest are by kind.
PATIENT, DONOR, LEVEL = np.indices((4, 4, 3)).reshape(3, -1)
_INCOMPATIBLE = np.where(DONOR & ~PATIENT, 1, PRA[LEVEL])  # only such pairs enter the pool
_ENTERING = BLOOD_SHARES[PATIENT] * BLOOD_SHARES[DONOR] * PRA_SHARES[LEVEL] * _INCOMPATIBLE
POOL_SHARES = _ENTERING / _ENTERING.sum()
_SHARES_UP_TO = POOL_SHARES.cumsum() / POOL_SHARES.cumsum()[-1]
_PASSES = 1 - PRA[LEVEL]


@dataclass(frozen=True)
class Kidney(Generator):
    """A kidney exchange pool. A vertex is a patient and a donor who are incompatible, by blood type or by crossmatch.

    An edge is a two-way swap that the blood types allow, worth 2 transplants. A probe is the two crossmatches,
    and passes with probability (1 - PRA of one patient)(1 - PRA of the other). PRA, panel reactive antibody, is the
    chance that a patient's crossmatch with a donor fails. This is a model for research, not for clinical use.

    Args:
        pairs: The number of patient-donor pairs, up to 5,000.
        patience: How many swaps a pair can be tested for: one number, or a range `(least, most)`.
        max_edges: If a pool has more edges than this, a random choice of them is kept.
    """

    pairs: int = 24
    patience: PatienceRange = 2
    max_edges: int | None = None

    def __post_init__(self) -> None:
        require_count("pairs", self.pairs, 1, 5000)
        require_patience("patience", self.patience)
        require_count("max_edges", 0 if self.max_edges is None else self.max_edges, 0)

    @property
    def room(self) -> PaddedSize:
        possible = self.pairs * (self.pairs - 1) // 2
        return PaddedSize(possible if self.max_edges is None else min(possible, self.max_edges), self.pairs)

    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        kind = _kinds(rng.random((count, self.pairs)), _SHARES_UP_TO)
        candidates = _all_pairs(self.pairs)
        allowed, prob = np.empty((count, len(candidates)), np.bool_), np.empty((count, len(candidates)))
        _swaps(PATIENT[kind], DONOR[kind], _PASSES[kind], allowed, prob)
        patience = draw_patience(rng, self.patience, (count, self.pairs))
        return pack(rng, candidates, allowed, np.full(prob.shape, 2.0), prob, patience, self.room.edges)


@functools.lru_cache(1)
def _all_pairs(vertices: int) -> Ints:
    return np.column_stack(np.triu_indices(vertices, 1)).astype(np.int32)


@kernel
def _kinds(lots: Floats, shares_up_to: Floats) -> Ints:
    """Turn uniform draws into kinds. It does what `searchsorted` does, whose branches cost more than all the rest."""
    kind = np.empty(lots.shape, np.int64)
    for index in range(lots.size):
        lot, passed = lots.flat[index], 0
        for other in range(len(shares_up_to)):
            passed += shares_up_to[other] <= lot
        kind.flat[index] = passed
    return kind


@tight_kernel
def _swaps(patient: Ints, donor: Ints, passes: Floats, allowed: Bools, prob: Floats) -> None:
    """For each two pairs of each pool, write whether the blood types allow a swap, and the chance that it passes."""
    for pool in range(len(patient)):
        swap = np.uint64(0)
        for u in range(patient.shape[1]):
            gives, rejects, chance = donor[pool, u], ~patient[pool, u], passes[pool, u]
            for v in range(np.uint64(u + 1), np.uint64(patient.shape[1])):
                foreign_antigens = (gives & ~patient[pool, v]) | (donor[pool, v] & rejects)
                allowed[pool, swap] = foreign_antigens == 0
                prob[pool, swap] = chance * passes[pool, v]
                swap += np.uint64(1)
