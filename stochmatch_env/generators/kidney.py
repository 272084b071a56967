"""Kidney exchange pools after Saidman et al. (2006). A model for research, not for clinical use."""

from dataclasses import dataclass

import numpy as np

from stochmatch_env.episode import PaddedSize
from stochmatch_env.generators.base import (
    Batch,
    Generator,
    PatienceRange,
    draw_patience,
    pack,
    require_patience,
)
from stochmatch_env.utils.arguments import require_count

# A blood type is its set of antigens, as bits: O, A, B, AB.
BLOOD_SHARES = np.array([0.4814, 0.3373, 0.1428, 0.0385])
PRA, PRA_SHARES = np.array([0.05, 0.45, 0.90]), np.array([0.7019, 0.20, 0.0981])

PATIENT, DONOR, LEVEL = np.indices((4, 4, 3)).reshape(3, -1)
_INCOMPATIBLE = np.where(DONOR & ~PATIENT, 1, PRA[LEVEL])
_ENTERING = BLOOD_SHARES[PATIENT] * BLOOD_SHARES[DONOR] * PRA_SHARES[LEVEL] * _INCOMPATIBLE
POOL_SHARES = _ENTERING / _ENTERING.sum()


@dataclass(frozen=True)
class Kidney(Generator):
    """A vertex is a patient and a donor who are incompatible, by blood type or by a positive crossmatch.

    An edge is a two-way swap that the blood types allow, worth 2 transplants. A probe is the two crossmatches,
    and passes with probability (1 - PRA of one patient)(1 - PRA of the other).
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
        kind = rng.choice(len(POOL_SHARES), (count, self.pairs), p=POOL_SHARES)
        patient, donor, passes = PATIENT[kind].astype(np.int8), DONOR[kind].astype(np.int8), 1 - PRA[LEVEL[kind]]
        u, v = np.triu_indices(self.pairs, 1)
        allowed = (donor[:, u] & ~patient[:, v]) | (donor[:, v] & ~patient[:, u]) == 0
        weight, patience = np.broadcast_to(2.0, allowed.shape), draw_patience(rng, self.patience, kind.shape)
        return pack(
            rng, np.column_stack([u, v]), allowed, weight, passes[:, u] * passes[:, v], patience, self.room.edges
        )
