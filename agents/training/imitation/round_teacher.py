"""Examples of rounds, for policy iteration, on the states that the agent itself visits.

In a small state the rounds are valued exactly. In a larger one, the agent's own round and others near it are each
valued by letting the agent play on. Each round is played as if it were the first, so the agent may always wait.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from agents.network.checkpoint import Checkpoint
from agents.network.fluid_plan import MAX_STAGES
from agents.network.inference import Scorer
from agents.network.round_view import NO_DEADLINE, RoundState, RoundView, view_round
from agents.training.curriculum import Curriculum
from agents.training.imitation.examples import CHOICES, Example
from agents.training.round_values import after_round, round_value
from baselines import TooLargeError
from baselines.bounds.exact.rounds import RoundValues
from baselines.policies.pacing import all_that_fit
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.draws import KEY_LIMIT

EXACT_EDGES, EXACT_STATES = 14, 40_000  # the limits of an exact solution
OTHER_DEADLINES = (2, 2, 3, 3, 4, 5, 7, NO_DEADLINE)  # one exact solution also teaches two of these
ROLLED_OUT_CHOICES = 10  # the candidate rounds of a large state
NEAREST_CHOICES = 10  # in a small state, the candidates that are taken for being near the best round
SAMPLES, LATER_SAMPLES = 16, 4  # the outcomes that value a candidate, and a rollout's last round but one
SMALL_EDGES = 12  # up to here, later rounds get as many samples as the first
LEAST_EDGES = 2
NOISE = (0.08, 0.6)  # the range of the noise on the scores; a round of many offers gets less
EXPLORATION = 0.3  # the chance that an episode goes on with a random candidate, and not the best
NEARLY_RIGHT = 0.002  # the agent counts as right if it loses less than this share of the value
KEPT_IF_RIGHT = 0.3  # the share of the exact states in which it is right that still become examples


def gather_rounds(seed: tuple[int, ...], count: int, agent: Checkpoint, curriculum: Curriculum) -> list[Example]:
    teacher = _Teacher(Scorer(agent), np.random.default_rng(seed))
    # A scenario of tiny instances gives few examples, or none.
    episodes = (teacher.follow(RoundState.of(curriculum(teacher.rng))) for _ in range(20 * count))
    return list(islice((example for episode in episodes for example in episode), count))


class _Teacher:
    def __init__(self, scorer: Scorer, rng: np.random.Generator) -> None:
        self.rng, self._scorer = rng, scorer
        self._rollout_values: dict[tuple[bytes, int], float] = {}

    def follow(self, state: RoundState) -> Iterator[Example]:
        """The examples of one episode. Rollouts to a far deadline would cost too much, so it is brought nearer."""
        while state.rounds > 1 and len(state.edges) >= LEAST_EDGES:
            exact = _solve_if_small(state)
            if exact is not None:
                for rounds in (state.rounds, *self.rng.choice(OTHER_DEADLINES, 2).tolist()):
                    yield from self._follow_exactly(state._replace(rounds=rounds), exact)
                return
            state = state._replace(rounds=min(state.rounds, MAX_STAGES))
            view, scores = self._look(state)
            choices = _nearby_rounds(view, scores, self.rng)
            key = int(self.rng.integers(KEY_LIMIT))
            self._rollout_values.clear()
            values = np.array([round_value(state, view, offers, SAMPLES, key, self._roll_out) for offers in choices])
            yield _example(view, choices, values)
            choice = self.rng.integers(len(choices)) if self.rng.random() < EXPLORATION else values.argmax()
            sent = view.shown[choices[choice]]
            state = after_round(state, sent, self.rng.random(len(sent)) < state.prob[sent])

    def _follow_exactly(self, state: RoundState, exact: RoundValues) -> Iterator[Example]:
        """Let the agent play a solved state to its end. The examples are mostly the states in which it errs."""
        all_pairs = state.edges
        failed, matched = np.zeros(0, np.int64), np.zeros(0, np.int64)
        while state.rounds > 1 and len(state.edges) >= LEAST_EDGES:
            view, scores = self._look(state)
            # Where each edge stands among those that were solved.
            position = (state.edges[view.shown, np.newaxis] == all_pairs).all(axis=2).argmax(axis=1)
            holds, values = exact.rounds_after(failed, matched, state.rounds)
            holds = holds[:, position]  # for each possible round, which of the shown edges it offers
            own = view.offers(scores)
            is_own = (holds == np.isin(np.arange(len(position)), own)).all(axis=1)
            is_right = values[is_own].max() >= (1 - NEARLY_RIGHT) * values.max()
            if not is_right or self.rng.random() < KEPT_IF_RIGHT:
                rows = _telling_rows(holds, values, holds @ (view.gain * (1 + scores)), self.rng)
                yield _example(view, [np.flatnonzero(row) for row in holds[rows]], values[rows])
            exists = self.rng.random(len(own)) < state.prob[view.shown[own]]
            failed = np.append(failed, position[own[~exists]])
            matched = np.append(matched, position[own[exists]])
            state = after_round(state, view.shown[own], exists)

    def _look(self, state: RoundState) -> tuple[RoundView, Floats]:
        view = view_round(state, self._scorer.architecture.sees_queues)
        return view, self._scorer(view.graph)

    def _roll_out(self, state: RoundState, key: int) -> float:
        """An unbiased estimate of what the agent earns. A state that is met again keeps its estimate."""
        name = state.edges.tobytes() + state.left.tobytes() + state.places.tobytes(), state.rounds
        if name not in self._rollout_values:
            view, scores = self._look(state)
            samples = _rollout_samples(state)
            self._rollout_values[name] = round_value(state, view, view.offers(scores), samples, key, self._roll_out)
        return self._rollout_values[name]


def _rollout_samples(state: RoundState) -> int:
    """How many outcomes value a round within a rollout. With many rounds left, more than one would multiply."""
    if len(state.edges) * (state.rounds - 1) <= SMALL_EDGES:
        return SAMPLES
    return LATER_SAMPLES if state.rounds == 2 else 1


def _solve_if_small(state: RoundState) -> RoundValues | None:
    if len(state.edges) <= EXACT_EDGES:
        left, places = state.left.astype(np.float64), state.places.astype(np.float64)
        instance = Instance.unchecked(state.edges, state.weight, state.prob, left, capacity=places)
        with suppress(TooLargeError):
            return RoundValues(instance, np.arange(instance.num_edges), EXACT_STATES)
    return None


def _telling_rows(holds: Bools, values: Floats, worth: Floats, rng: np.random.Generator) -> Ints:
    """Pick from all possible rounds those nearest to a best one, and those that the agent thinks most of."""
    best = np.argmax(values + 1e-9 * values.max() * holds.sum(axis=1))  # of equal rounds, the one with most offers
    distance = (holds != holds[best]).sum(axis=1) + rng.random(len(values))
    return np.union1d(np.argsort(distance)[:NEAREST_CHOICES], np.argsort(-worth)[: CHOICES - NEAREST_CHOICES])


def _nearby_rounds(view: RoundView, scores: Floats, rng: np.random.Generator) -> list[Ints]:
    """The agent's own round, those of `matching` and `greedy-weight`, and random changes of its own."""
    own = view.offers(scores)
    by_weight = all_that_fit(view.graph.ends, view.slots, np.argsort(-view.weight))
    found = {offers.tobytes(): offers for offers in (own, np.flatnonzero(view.is_myopic), np.sort(by_weight))}
    for _ in range(3 * ROLLED_OUT_CHOICES):
        noise = np.exp(rng.uniform(*np.log(NOISE))) * min(1, 6 / len(own)) ** 0.5
        changed = scores + noise * rng.standard_normal(len(scores))
        kind = rng.random()
        if kind < 0.25:  # one of its own offers is ruled out
            changed[rng.choice(own)] = -2
        elif kind < 0.45:  # any one edge is favoured
            changed[rng.integers(len(scores))] += 2
        offers = view.offers(changed)
        if kind > 0.8 and len(offers) > 1:  # some wait for a later round
            offers = np.delete(offers, rng.integers(len(offers), size=1 + rng.poisson(len(offers) / 12)))
        found.setdefault(offers.tobytes(), offers)
        if len(found) == ROLLED_OUT_CHOICES:
            break
    return list(found.values())


def _example(view: RoundView, choices: list[Ints], values: Floats) -> Example:
    offers, regret = np.zeros((len(view.shown), CHOICES), np.float32), np.full(CHOICES, np.nan, np.float32)
    for column, chosen in enumerate(choices):
        offers[chosen, column] = view.gain[chosen] / view.graph.scale
    regret[: len(values)] = (values.max() - values) / view.graph.scale
    return Example(view.graph, regret, offers=offers)
