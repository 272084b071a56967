"""Examples of rounds, for policy iteration: the agent's own round and others near it, each valued by letting the agent
play on. On small states every outcome is worked out, so the values are exact."""

import numpy as np

from agents.network.checkpoint import Checkpoint
from agents.network.inference import Scorer
from agents.network.round_view import HORIZON, Remainder, RoundView, view_round
from agents.training.curriculum import Curriculum
from agents.training.imitation.examples import Example
from agents.training.round_values import QUICK_STEPS, after_round, round_value
from stochmatch_env.runtime.compiled import Floats, Ints
from stochmatch_env.runtime.draws import KEY_LIMIT

CHOICES = 10
SAMPLES, LATER_SAMPLES = 16, 4
SMALL_EDGES = 12  # up to here, later rounds get as many samples as the first
LEAST_EDGES = 3
NOISE = (0.08, 0.6)  # on the scores; more offers get less of it
EXPLORATION = 0.3


def gather_rounds(seed: tuple[int, ...], count: int, agent: Checkpoint, curriculum: Curriculum) -> list[Example]:
    rng, scorer, examples = np.random.default_rng(seed), Scorer(agent), list[Example]()
    for _ in range(20 * count):  # a scenario of tiny instances gives few examples, or none
        state = Remainder.of(curriculum(rng))
        state = state._replace(rounds=min(state.rounds, HORIZON))
        while len(examples) < count and state.rounds > 1 and len(state.edges) >= LEAST_EDGES:
            view = view_round(state)
            choices = _nearby_rounds(view, scorer(view.graph), rng)
            rollouts, key = _Rollouts(scorer), int(rng.integers(KEY_LIMIT))
            values = np.array([round_value(state, view, offers, SAMPLES, key, rollouts.value) for offers in choices])
            examples.append(_example(view, choices, values))
            sent = view.shown[choices[rng.integers(len(choices)) if rng.random() < EXPLORATION else values.argmax()]]
            state = after_round(state, sent, rng.random(len(sent)) < state.prob[sent])
        if len(examples) == count:
            break
    return examples


class _Rollouts:
    """Unbiased estimates of what the agent earns. A state that is met again keeps its estimate."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._values = scorer, dict[tuple[bytes, int], float]()

    def value(self, state: Remainder, key: int) -> float:
        name = state.edges.tobytes() + state.left.tobytes() + state.places.tobytes(), state.rounds
        if name not in self._values:
            view = view_round(state)
            offers = view.offers(self._scorer(view.graph), QUICK_STEPS)
            is_small = len(state.edges) * (state.rounds - 1) <= SMALL_EDGES
            samples = SAMPLES if is_small else LATER_SAMPLES if state.rounds == 2 else 1
            self._values[name] = round_value(state, view, offers, samples, key, self.value)
        return self._values[name]


def _nearby_rounds(view: RoundView, scores: Floats, rng: np.random.Generator) -> list[Ints]:
    """The agent's own comes first."""
    own = view.offers(scores, QUICK_STEPS)
    found = {own.tobytes(): own}
    for _ in range(3 * CHOICES):
        noise = np.exp(rng.uniform(*np.log(NOISE))) * min(1, 6 / len(own)) ** 0.5
        changed, kind = scores + noise * rng.standard_normal(len(scores)), rng.random()
        if kind < 0.25:
            changed[rng.choice(own)] = -2
        elif kind < 0.45:
            changed[rng.integers(len(scores))] += 2
        offers = view.offers(changed, QUICK_STEPS)
        if kind > 0.8 and len(offers) > 1:  # some wait for a later round
            offers = np.delete(offers, rng.integers(len(offers), size=1 + rng.poisson(len(offers) / 12)))
        if len(offers):
            found.setdefault(offers.tobytes(), offers)
        if len(found) == CHOICES:
            break
    return list(found.values())


def _example(view: RoundView, choices: list[Ints], values: Floats) -> Example:
    offers, regret = np.zeros((len(view.shown), CHOICES), np.float32), np.full(CHOICES, np.nan, np.float32)
    for column, chosen in enumerate(choices):
        offers[chosen, column] = view.gain[chosen] / view.graph.scale
    regret[: len(values)] = (values.max() - values) / view.graph.scale
    return Example(view.graph, regret, offers=offers)
