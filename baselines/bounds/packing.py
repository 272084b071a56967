"""Linear programs on HiGHS: maximise gain·x subject to A x <= capacity and 0 <= x <= ceiling."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stochmatch_env.runtime.compiled import Floats

if TYPE_CHECKING:
    from scipy.sparse import csc_array


def maximize(
    gain: Floats, matrix: "csc_array", capacity: Floats, ceiling: Floats, integral: bool = False, **options: Any
) -> tuple[Floats, Floats]:
    """Returns x, feasible within the solver's tolerance, and a price of 0 or more for each row. An `integral` x has
    no prices."""
    import highspy

    scale = gain.max(initial=0)
    if scale <= 0 or not len(capacity):
        return np.where(gain > 0, ceiling, 0.0), np.zeros(len(capacity))
    solver: Any = highspy.Highs()
    settings = {"output_flag": False, "dual_feasibility_tolerance": 1e-10, "presolve": "off"}
    for option, value in (settings | options).items():
        solver.setOptionValue(option, value)
    rows, columns = matrix.shape
    column_wise, minimise = 1, 1
    solver.passModel(
        columns, rows, matrix.nnz, column_wise, minimise, 0.0,
        -gain / scale, np.zeros(columns), ceiling,
        np.full(rows, -np.inf), capacity,
        matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data,
        np.full(columns, integral, np.int32),
    )  # fmt: skip
    solver.run()
    solver.resetGlobalScheduler(True)  # a forked child would wait for HiGHS's threads, which it does not inherit
    solution = solver.getSolution()
    if not (solution.value_valid and (integral or solution.dual_valid)):
        raise RuntimeError(f"HiGHS found no solution: {solver.modelStatusToString(solver.getModelStatus())}")
    return np.clip(solution.col_value, 0, ceiling), np.maximum(-np.array(solution.row_dual), 0) * scale


def dual_bound(gain: Floats, matrix: "csc_array", capacity: Floats, ceiling: Floats, price: Floats) -> float:
    """An upper bound on the optimum for any prices of 0 or more, by weak duality."""
    return float(capacity @ price + ceiling @ np.maximum(gain - matrix.T @ price, 0))
