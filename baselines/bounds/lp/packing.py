"""Linear programs on HiGHS: maximise gain·x subject to A x <= capacity and 0 <= x <= ceiling."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stochmatch_env.array_types import Floats

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def maximize(
    gain: Floats, matrix: "csc_array", capacity: Floats, ceiling: Floats, integral: bool = False, **options: Any
) -> tuple[Floats, Floats]:
    """Solve the program. `options` are those of HiGHS.

    Returns x, feasible within the solver's tolerance, and a price of 0 or more for each row. An `integral` x has no
    prices.
    """
    scale = gain.max(initial=0)
    if scale <= 0 or not len(capacity):
        return np.where(gain > 0, ceiling, 0.0), np.zeros(len(capacity))
    solver = new_solver(**options)
    rows, columns = matrix.shape
    column_wise, minimise = 1, 1
    solver.passModel(
        columns, rows, matrix.nnz, column_wise, minimise, 0.0,
        -gain / scale, np.zeros(columns), ceiling,
        np.full(rows, -np.inf), capacity,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        np.full(columns, integral, np.int32),
    )  # fmt: skip
    return _solution(solver, ceiling, scale, integral)


class GrowingProgram:
    """A program that gains columns, each solve starting from the last basis. `scale` is about the largest gain."""

    def __init__(self, capacity: Floats, scale: float) -> None:
        self._solver, self._scale, self._ceiling = new_solver(), scale, np.zeros(0)
        count = len(capacity)
        self._solver.addRows(count, np.full(count, -np.inf), capacity, 0, np.zeros(count, np.int32), [], [])

    def add(self, gain: Floats, matrix: "csc_array", ceiling: Floats | float) -> None:
        """Add these columns."""
        entries = matrix.nnz, matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        ceilings = np.full(len(gain), ceiling)
        self._solver.addCols(len(gain), -gain / self._scale, np.zeros(len(gain)), ceilings, *entries)
        self._ceiling = np.append(self._ceiling, ceilings)

    def add_and_solve(self, gain: Floats, matrix: "csc_array", ceiling: Floats | float) -> tuple[Floats, Floats]:
        """Add these columns, and return x and the prices over all columns so far."""
        self.add(gain, matrix, ceiling)
        return _solution(self._solver, self._ceiling, self._scale)


def new_solver(**options: Any) -> Any:
    import highspy

    solver: Any = highspy.Highs()
    settings = {"output_flag": False, "dual_feasibility_tolerance": 1e-10, "presolve": "off"}
    for option, value in (settings | options).items():
        solver.setOptionValue(option, value)
    return solver


def run(solver: Any) -> None:
    solver.run()
    solver.resetGlobalScheduler(True)  # a forked child would wait for HiGHS's threads, which it does not inherit


def _solution(solver: Any, ceiling: Floats, scale: float, integral: bool = False) -> tuple[Floats, Floats]:
    run(solver)
    solution = solver.getSolution()
    if not (solution.value_valid and (integral or solution.dual_valid)):
        raise RuntimeError(f"HiGHS found no solution: {solver.modelStatusToString(solver.getModelStatus())}")
    return np.clip(solution.col_value, 0, ceiling), np.maximum(-np.array(solution.row_dual), 0) * scale


def dual_bound(gain: Floats, matrix: "csc_array", capacity: Floats, ceiling: Floats, price: Floats) -> float:
    """An upper bound on the optimum for any prices of 0 or more, by weak duality."""
    return float(capacity @ price + ceiling @ np.maximum(gain - matrix.T @ price, 0))
