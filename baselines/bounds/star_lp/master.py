"""The star LP over the lists and cuts found so far, kept in HiGHS so that each solve starts from the last basis.

Each edge has one row: its two ends probe it with the same chance. The dual of that row moves the split away from
`base`. A vertex whose patience binds mixes lists, a column each. A patient vertex would need very many long lists, so
it has a column for each half instead, under cuts: no set of its edges is matched more often than one of them exists.
"""

from typing import NamedTuple

import numpy as np

from baselines.bounds.lp.packing import new_solver, run
from stochmatch_env.array_types import Bools, Floats, Ints

TOLERANCE = 1e-9
PRIMAL_SIMPLEX, DUAL_SIMPLEX = 4, 1  # new columns leave a basis feasible, and new rows leave it optimal
# Work is counted in simplex steps times the size of the matrix.
STEPS_TO_START, STEPS_PER_INTERIOR_STEP = 20, 60
WORK_BEFORE_INTERIOR, SOLVES_BEFORE_INTERIOR = 4e7, 40
MOST_STEPS = 2**30  # HiGHS holds its limits in 32 bits


class Answer(NamedTuple):
    """One solution of the master."""

    split: Floats  # by half
    chance: Floats  # by half: how often its vertex probes it
    list_number: Ints  # by entry of the lists in use
    list_half: Ints
    list_chance: Floats  # how often the entry's list is drawn


class Master:
    """The restricted program of the column generation.

    Its rows are the edges, then the vertices, then the cuts. Its columns are a slack for each half, then the patient
    halves, then the lists.

    Args:
        owner: The vertex of each half.
        prob: The prob of each edge.
        base: A split, by half.
        is_patient: Whether each half belongs to a patient vertex.
    """

    def __init__(self, owner: Ints, prob: Floats, base: Floats, is_patient: Bools) -> None:
        self._owner, self._prob, self._base = owner, np.repeat(prob, 2), base
        self._weight = np.repeat(base.reshape(-1, 2).sum(axis=1), 2)
        self._scale = (self._weight * self._prob).max()
        self._num_edges = len(prob)
        self._sign = np.tile([1.0, -1.0], len(prob))  # of each half in its edge's row
        self._patient = np.flatnonzero(is_patient)
        self._column_of = len(owner) + np.cumsum(is_patient) - 1
        self._seen: set[float] = set()  # the signatures of the lists and cuts so far: their sums weighted by `_salt`
        self._salt = np.random.default_rng(0).random(len(owner))
        self._entries: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
        self._num_lists = self._num_cuts = self._solves = self._work = 0
        self._method = PRIMAL_SIMPLEX
        tolerances = ("dual_feasibility_tolerance", "primal_feasibility_tolerance", "ipm_optimality_tolerance")
        self._solver = new_solver(**dict.fromkeys(tolerances, TOLERANCE))

        count = int(owner.max()) + 1
        # An edge's row is 0, and the chances of a vertex's lists add up to at most 1.
        lower = np.concatenate([np.zeros(len(prob)), np.full(count, -np.inf)])
        upper = np.concatenate([np.zeros(len(prob)), np.ones(count)])
        self._solver.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), [], [])
        # First, for each half, a column that takes back what its end probes more often than the other end.
        halves, patient = np.arange(len(owner)), self._patient
        self._add_columns(-base * self._prob, np.inf, halves, halves // 2, -self._sign)
        self._add_columns((base * self._prob)[patient], 1, halves[: len(patient)], patient // 2, self._sign[patient])

    def add_lists(self, halves: Ints, chance: Floats) -> int:
        """Add a list for each of several vertices, and return how many were new.

        `halves` come in rising order of their vertices, and `chance` says how likely its list is to reach each.
        """
        is_new = self._unseen(halves, chance)
        halves, chance = halves[is_new], chance[is_new]
        vertices, starts, number = np.unique(self._owner[halves], return_index=True, return_inverse=True)
        rows = np.insert(halves // 2, starts, self._num_edges + vertices)
        gain = np.bincount(number, chance * self._base[halves] * self._prob[halves]).astype(np.float64)
        values = np.insert(chance * self._sign[halves], starts, 1)
        self._add_columns(gain, np.inf, starts + np.arange(len(starts)), rows, values)
        self._entries.append((self._num_lists + number, halves, chance))
        self._num_lists += len(starts)
        return len(starts)

    def add_cuts(self, halves: Ints) -> int:
        """Add a cut for each of several patient vertices, and return how many were new.

        `halves` holds the set of each cut, in rising order of the vertices.
        """
        halves = halves[self._unseen(halves, 1.0)]
        _, starts = np.unique(self._owner[halves], return_index=True)
        if count := len(starts):
            with np.errstate(divide="ignore"):
                one_exists = -np.expm1(np.add.reduceat(np.log1p(-self._prob[halves]), starts))
            values = self._prob[halves] / np.repeat(one_exists, np.diff(starts, append=len(halves)))
            entries = len(halves), starts.astype(np.int32), self._column_of[halves].astype(np.int32), values
            self._solver.addRows(count, np.full(count, -np.inf), np.ones(count), *entries)
            self._num_cuts += count
            self._method = DUAL_SIMPLEX
        return count

    def solve(self, max_work: float) -> Answer | None:
        """Solve the program as it stands. Returns None once the work of all solves would pass `max_work`."""
        if not self._run(max_work):
            return None
        solution = self._solver.getSolution()
        first_list = len(self._owner) + len(self._patient)
        values = np.maximum(solution.col_value, 0)
        duals = np.array(solution.row_dual)[: self._num_edges]
        with np.errstate(over="ignore"):
            shift = self._sign * np.repeat(duals, 2) * self._scale / self._prob
        number, halves, chance = map(np.concatenate, zip(*self._entries, strict=True))
        drawn = values[first_list + number]
        probed = np.bincount(halves, chance * drawn, len(self._owner)).astype(np.float64)
        probed[self._patient] = values[len(self._owner) : first_list]
        used = drawn > 0
        return Answer(np.clip(self._base + shift, 0, self._weight), probed, number[used], halves[used], drawn[used])

    def _run(self, max_work: float) -> bool:
        import highspy

        size = self._solver.getNumNz()
        steps = int(min(max(max_work - self._work, 0) // size, MOST_STEPS))
        self._set(simplex_strategy=self._method, simplex_iteration_limit=steps)
        # Among equal edges the simplex method finds one violated set after another. An interior point treats them
        # alike, and violates few.
        is_slow = self._work > WORK_BEFORE_INTERIOR or self._solves > SOLVES_BEFORE_INTERIOR
        if is_slow and self._num_cuts > self._num_lists:
            self._set(solver="ipx", run_crossover="off", ipm_iteration_limit=steps // STEPS_PER_INTERIOR_STEP)
        run(self._solver)
        self._method = PRIMAL_SIMPLEX
        info = self._solver.getInfo()
        steps = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0) * STEPS_PER_INTERIOR_STEP
        self._solves += 1
        self._work += size * (steps + STEPS_TO_START)
        return bool(self._solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _unseen(self, halves: Ints, values: Floats | float) -> Bools:
        """Marks the halves of each vertex whose entries are not in the master yet."""
        signature = np.bincount(self._owner[halves], values * self._salt[halves]).tolist()
        is_new = np.array([each not in self._seen for each in signature], np.bool_)
        self._seen.update(signature)
        return is_new[self._owner[halves]]

    def _add_columns(self, gain: Floats, ceiling: float, starts: Ints, rows: Ints, values: Floats) -> None:
        count, entries = len(gain), (len(rows), starts.astype(np.int32), rows.astype(np.int32), values)
        self._solver.addCols(count, -gain / self._scale, np.zeros(count), np.full(count, float(ceiling)), *entries)

    def _set(self, **options: object) -> None:
        for option, value in options.items():
            self._solver.setOptionValue(option, value)
