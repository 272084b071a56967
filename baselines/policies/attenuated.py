"""Algorithm 1: visit the edges in random order, and probe a free one with probability y·a(prob·y).

Each edge is probed with probability at least c·y, where c is
    0.382    if no patience of 1 binds (Theorem 1),
    0.432    if no patience binds (Corollary 5),
    1 - 1/e  on stars on which no patience binds (Corollary 6),
    0.31     with no attenuation, on any instance (Baveja et al.).
A patience binds only if it is below the vertex's degree.
"""

import numpy as np
from numpy.typing import ArrayLike

from baselines.contention import attenuation as functions
from baselines.contention.attenuation import BEST_ALPHA, Attenuation
from baselines.graph import binding_patience, usable_degree
from baselines.policies.lp_based import LPBasedPolicy
from baselines.policies.random_order import thinned_random_orders
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints


class Attenuated(LPBasedPolicy):
    """The policy `attenuated` is Algorithm 1: in random order, probe a free edge with chance y·a(prob·y).

    Args:
        attenuation: The function a: "exponential", "linear", "star", or your own function of z. The default is the one
            with the best guarantee for the instance.
        alpha: The slope of the exponential and linear functions. The guarantees need 1/2.
        y: A feasible point to use instead of the LP's solution.
    """

    accepts_any_order = True

    def __init__(
        self,
        attenuation: str | Attenuation | None = None,
        alpha: float = BEST_ALPHA,
        y: ArrayLike | None = None,
    ) -> None:
        super().__init__(y)
        functions.choose(attenuation or "exponential", alpha)  # bad arguments should fail here, not later
        self._attenuation, self._alpha = attenuation, alpha

    def attenuation(self, instance: Instance) -> str | Attenuation:
        """The function that is used on this instance."""
        best = "star" if self._alpha == BEST_ALPHA and _is_patient_star_forest(instance) else "exponential"
        return self._attenuation or best

    def probe_chance(self, instance: Instance) -> Floats:
        """For each edge, the chance that it is probed if it is free at its turn."""
        y = self.y(instance)
        return y * functions.apply(functions.choose(self.attenuation(instance), self._alpha), instance.prob * y)

    def prepare(self, instance: Instance) -> None:
        chance = self.probe_chance(instance)
        self._support = np.flatnonzero(chance)
        self._chance = chance[self._support]

    def orders(self, keys: Ints) -> Ints:
        return thinned_random_orders(self._support, self._chance, keys)

    def proven_share(self, instance: Instance) -> float | None:
        attenuation = self.attenuation(instance)
        if callable(attenuation) or self._alpha != BEST_ALPHA or instance.has_rounds:
            return None
        if attenuation == "star":
            return functions.ONE_MINUS_1_OVER_E if _is_patient_star_forest(instance) else None
        least = _least_binding_patience(instance)
        if least == 1:
            return None
        return functions.WITHOUT_PATIENCE if np.isinf(least) else functions.WITH_PATIENCE


class Unattenuated(Attenuated):
    """The policy `unattenuated`: Algorithm 1 with a(z) = 1, which earns 0.31 of the LP (Baveja et al.).

    Args:
        y: A feasible point to use instead of the LP's solution.
    """

    is_secondary = True

    def __init__(self, y: ArrayLike | None = None) -> None:
        super().__init__(np.ones_like, y=y)

    def proven_share(self, instance: Instance) -> float | None:
        return functions.UNATTENUATED


def _least_binding_patience(instance: Instance) -> float:
    return float(binding_patience(instance).min(initial=np.inf))


def _is_patient_star_forest(instance: Instance) -> bool:
    """Whether no patience binds, and every usable edge has an end with no other edge."""
    if np.isfinite(_least_binding_patience(instance)):
        return False
    return bool((usable_degree(instance)[instance.edges[instance.usable]] == 1).any(axis=1).all())
