"""The optimal adaptive policy's value, and the Q-value of every action."""

from dataclasses import dataclass

import numpy as np

from baselines.b_matching import proven_b_matching
from baselines.bounds.exact.rounds import solve_in_rounds
from baselines.bounds.exact.search import Search, TooLargeError
from baselines.bounds.star.single_star import NO_EDGE, solve_star, values_without
from baselines.graph import components
from baselines.overbooking import without_idle_costs
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import Episode, Observation, read_state, state_after
from stochmatch_env.instance import per_instance
from stochmatch_env.remainder import remaining_instance
from stochmatch_env.rounds_episode import round_slots

MAX_STATES = 3_000_000
EACH_EDGE_FACTOR = 3  # on the budget: valuing every first probe visits states that the search for the best one prunes


@dataclass(frozen=True, eq=False)
class ExactSolution:
    """The result of `solve_exact`.

    Attributes:
        value: What the best policy earns in expectation.
        instance: The instance that was solved.
        max_states: The budget that it was solved with, which the methods use too.
    """

    value: float
    instance: Instance
    max_states: int

    def value_at(self, obs: Observation) -> float:
        """Solve what remains of an episode.

        Args:
            obs: An observation of this instance.

        Returns:
            What the best policy still earns from there on, in expectation.
        """
        if "offered" in obs:
            return best_round(remaining_instance(self.instance, obs), self.max_states)[0]
        _, left = read_state(self.instance, obs)
        return _state_value(self.instance, useful_edges(self.instance, obs), left, self.max_states)

    def q_values(self, obs: Observation | None = None) -> Floats:
        """Value every action in one state of an instance without rounds.

        Args:
            obs: An observation of this instance. The default is the start.

        Returns:
            For each action, what is still earned by taking it and then playing best. An illegal action gets -inf.
        """
        return exact_q_values(self.instance, obs or Episode(self.instance).observe(), self.max_states)


def exact_q_values(instance: Instance, obs: Observation, max_states: int = MAX_STATES) -> Floats:
    """Value every action in one state, without solving the start of the instance, which may be too large.

    Args:
        instance: An instance without rounds.
        obs: An observation of it.
        max_states: The budget of the search for each component. Valuing every probe may visit three times as many.

    Returns:
        For each action, what is still earned by taking it and then playing best. An illegal action gets -inf.

    Raises:
        TooLargeError: If a component of what remains is past the budget.
    """
    mask, left = read_state(instance, obs)
    useful = useful_edges(instance, obs)
    groups = split_into_components(instance, useful)
    own_q = [first_probe_values(instance, group, left, max_states) for group in groups]
    total = sum(q.max() for q in own_q)
    q_values = np.full(len(mask), -np.inf)
    q_values[-1] = 0
    for group, q in zip(groups, own_q, strict=True):
        q_values[group] = total - q.max() + q
    # An edge of weight 0 or prob 0 is in no component, yet probing it can harm two.
    for edge in np.setdiff1d(np.flatnonzero(mask[:-1]), useful).tolist():
        q_values[edge] = 0
        for exists, chance in ((True, instance.prob[edge]), (False, 1 - instance.prob[edge])):
            if chance > 0:
                free, after = state_after(instance, mask, left, edge, exists)
                q_values[edge] += chance * _state_value(instance, useful[free[useful] != 0], after, max_states)
    return q_values


def solve_exact(instance: Instance, max_states: int = MAX_STATES) -> ExactSolution:
    """Compute what the best policy earns. Each connected component is solved on its own.

    Args:
        instance: The instance to solve.
        max_states: How many states the search may visit in each component.

    Returns:
        The optimum, with methods that value later states.

    Raises:
        TooLargeError: If a component needs more than `max_states`, or has more than 64 edges, or more than 21 where
            it must be played in rounds. A star whose centre has one place may have any size. With a deadline of 1,
            only a large graph with odd cycles is refused. Neither exception holds where a vertex may be overbooked.
    """
    outcomes = _outcome_by_budget(instance)
    if max_states not in outcomes:
        try:
            if instance.has_rounds:
                outcomes[max_states] = best_round(instance, max_states)[0]
            else:
                obs = Episode(instance).observe()
                outcomes[max_states] = _state_value(instance, useful_edges(instance, obs), obs["patience"], max_states)
        except TooLargeError as error:
            outcomes[max_states] = str(error)
    outcome = outcomes[max_states]
    if isinstance(outcome, str):
        raise TooLargeError(outcome)
    return ExactSolution(outcome, instance, max_states)


def best_round(instance: Instance, max_states: int = MAX_STATES) -> tuple[float, Ints]:
    """The optimum in rounds, and a first round that attains it. Raises `TooLargeError` past the budget."""
    instance = without_idle_costs(instance)
    if instance.deadline == 1 and not instance.has_overbooking:
        return _last_round(instance, np.arange(instance.num_edges))
    groups = split_into_components(instance, np.flatnonzero(instance.useful))
    solved = [best_round_of(instance, group, max_states) for group in groups]
    offers = np.concatenate([np.zeros(0, np.int64), *(own_offers for _, own_offers in solved)])
    return float(sum(value for value, _ in solved)), offers


def best_round_of(instance: Instance, component: Ints, max_states: int) -> tuple[float, Ints]:
    """The optimum in rounds of one component, and a first round that attains it."""
    vertices, degree = np.unique(instance.edges[component], return_counts=True)
    if (instance.overbooking[vertices] < np.inf).any():
        return solve_in_rounds(instance, component, max_states)
    if instance.deadline == 1:
        return _last_round(instance, component)
    has_single_places = (np.minimum(instance.capacity[vertices], degree) == 1).all()
    is_star = degree.max() == len(component)
    if has_single_places and (instance.deadline is None or is_star):
        # Here probing one edge in each round loses nothing.
        left = np.minimum(instance.probe_limit, instance.degree).astype(np.int32)
        values = first_probe_values(instance, component, left, max_states)
        return float(values.max()), component[[values.argmax()]]
    return solve_in_rounds(instance, component, max_states)


def _last_round(instance: Instance, edges: Ints) -> tuple[float, Ints]:
    """The best last round among edges whose ends cannot be overbooked: a heaviest b-matching."""
    gain = instance.weight[edges] * instance.prob[edges]
    offers = proven_b_matching(instance.edges[edges], gain, round_slots(instance))
    return float(gain[offers].sum()), edges[offers]


@per_instance
def _outcome_by_budget(instance: Instance) -> dict[int, float | str]:
    """Values and refusals, so that neither is worked out twice."""
    return {}


def useful_edges(instance: Instance, obs: Observation) -> Ints:
    """The free edges that can bring anything."""
    mask, _ = read_state(instance, obs)
    return np.flatnonzero(mask[: instance.num_edges] * instance.weight * instance.prob)


def split_into_components(instance: Instance, edges: Ints) -> list[Ints]:
    """The given edges, grouped by component, largest first."""
    ends = instance.edges[edges]
    component = components(ends, instance.num_vertices)[0][ends[:, 0]]
    order = np.argsort(component, kind="stable")
    groups = np.split(edges[order], np.flatnonzero(np.diff(component[order])) + 1) if len(edges) else []
    return sorted(groups, key=len, reverse=True)


def first_probe_values(instance: Instance, component: Ints, left: Ints, max_states: int) -> Floats:
    """For each edge of one component, the component's value if that edge is probed first."""
    return solve_component(instance, component, left, EACH_EDGE_FACTOR * max_states, each_edge=True)


def _state_value(instance: Instance, edges: Ints, left: Ints, max_states: int) -> float:
    groups = split_into_components(instance, edges)
    return float(sum(solve_component(instance, group, left, max_states, each_edge=False)[0] for group in groups))


def solve_component(instance: Instance, component: Ints, left: Ints, budget: int, each_edge: bool) -> Floats:
    """The value of each first probe, or only the best value. Raises `TooLargeError` past the budget."""
    edges, order = instance.edges[component], np.argsort(-instance.weight[component], kind="stable")
    weight, prob = instance.weight[component[order]], instance.prob[component[order]]
    centre = next((vertex for vertex in edges[0] if np.count_nonzero(edges == vertex) == len(edges)), None)
    if centre is not None:
        values = _solve_lone_star(weight, prob, int(left[centre]), each_edge)
    else:
        search = Search(edges[order], weight, prob, left, budget)
        values = search.first_probe_values() if each_edge else np.array([search.value()])
    return values[np.argsort(order)] if each_edge else values


def _solve_lone_star(weight: Floats, prob: Floats, patience: int, each_edge: bool) -> Floats:
    best, needs, without = np.empty(len(weight) + 1), np.empty(len(weight), np.int64), np.empty(len(weight))
    if not each_edge:
        return np.array([solve_star(weight, prob, patience, NO_EDGE, best, needs)])
    if patience < len(weight):  # a patience that covers every edge still does so after a failure
        patience -= 1
    values_without(weight, prob, patience, best, needs, without)
    return prob * weight + (1 - prob) * without
