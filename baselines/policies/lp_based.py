"""What the policies that round the LP have in common."""

from numpy.typing import ArrayLike

from baselines.bounds.lp.feasibility import feasible_y
from baselines.bounds.lp.solve import solve_lp
from stochmatch_env import FixedOrderPolicy, Instance
from stochmatch_env.array_types import Floats

ROUNDING = 1e-9  # a y this close to the LP's value counts as optimal


class LPBasedPolicy(FixedOrderPolicy):
    """A policy that rounds the LP's solution.

    Args:
        y: A feasible point to use instead of the LP's solution. The theorems hold for any such point, as a share of its
            own value.
    """

    plays_rounds = False

    def __init__(self, y: ArrayLike | None = None) -> None:
        self._given_y = y

    def y(self, instance: Instance) -> Floats:
        """The point that is rounded on this instance."""
        return solve_lp(instance).y if self._given_y is None else feasible_y(instance, self._given_y)

    def proven_share(self, instance: Instance) -> float | None:
        """The fraction of the value of y that a theorem promises on this instance, or None."""
        return None

    def edge_guarantee(self, instance: Instance) -> float | None:
        """The fraction of the LP's y with which every single edge is provably probed, or None."""
        applies = self.accepts_any_order and self._given_y is None and not instance.has_rounds
        return self.proven_share(instance) if applies else None

    def guarantee(self, instance: Instance) -> float | None:
        if instance.has_overbooking or (instance.has_rounds and not self.plays_rounds):
            return None
        share = self.proven_share(instance)
        if share is None:
            return None
        bound = solve_lp(instance).value
        value = float(instance.weight * instance.prob @ self.y(instance))
        return share if value >= bound * (1 - ROUNDING) else share * value / bound
