"""What the policies that round the LP have in common."""

from numpy.typing import ArrayLike

from baselines.bounds.lp.feasibility import feasible_y
from baselines.bounds.lp.solve import solve_lp
from stochmatch_env import FixedOrderPolicy, Instance
from stochmatch_env.array_types import Floats


class LPBasedPolicy(FixedOrderPolicy):
    """Rounds the LP's solution, or any feasible `y` that is given: the theorems hold for all of them."""

    plays_rounds = False

    def __init__(self, y: ArrayLike | None = None) -> None:
        self._given_y = y

    def y(self, instance: Instance) -> Floats:
        return solve_lp(instance).y if self._given_y is None else feasible_y(instance, self._given_y)

    def proven_share(self, instance: Instance) -> float | None:
        """The fraction of the value of y that a theorem promises on this instance, or None."""
        return None

    def edge_guarantee(self, instance: Instance) -> float | None:
        """The fraction of the LP's y with which every single edge is provably probed, or None."""
        applies = self.accepts_any_order and self._given_y is None and not instance.has_rounds
        return self.proven_share(instance) if applies else None

    def guarantee(self, instance: Instance) -> float | None:
        share = self.proven_share(instance) if self.plays_rounds or not instance.has_rounds else None
        if share is None:
            return None
        bound, value = solve_lp(instance).value, float(instance.weight * instance.prob @ self.y(instance))
        return share if value >= bound * (1 - 1e-9) else share * value / bound
