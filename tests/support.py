import itertools
import json
import math
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from stochmatch_env import Instance, make_generator

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
DATA = ROOT.parent / "shared" / "data"
KNOWN = json.loads((SAMPLES / "known-answers.json").read_text())
KNOWN_IN_ROUNDS = json.loads((SAMPLES / "known-answers-rounds.json").read_text())
KNOWN_WITH_OVERBOOKING = json.loads((SAMPLES / "known-answers-overbooking.json").read_text())

# A normal error passes this many standard errors about once in 150,000 checks.
SIGMAS = 4.5

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not beside the checkout")


def known_instance(answer):
    in_rounds = {key: answer[key] for key in ("capacity", "deadline", "overbooking") if key in answer}
    return Instance(answer["edges"], answer["weight"], answer["prob"], answer["patience"], **in_rounds)


def generated(scenario="random", seed=0, **parameters):
    return make_generator(scenario, **parameters)(np.random.default_rng(seed))


def rate_tolerance(rate, trials):
    return SIGMAS * np.sqrt(np.clip(rate * (1 - rate), 1 / trials, None) / trials)


WEIGHTS = st.sampled_from([0.0, 1.0]) | st.floats(0.01, 10)
PROBS = st.sampled_from([0.0, 0.5, 1.0]) | st.floats(0.01, 0.99)


@st.composite
def instances(draw, max_edges=9, weights=WEIGHTS, probs=PROBS, patience=(1, 2, 3, math.inf, 0)):
    vertices = draw(st.integers(2, 7))
    pairs = draw(st.permutations(list(itertools.combinations(range(vertices), 2))))
    count = min(len(pairs), max_edges - draw(st.integers(0, max_edges)))
    return Instance(
        [pair[::-1] if draw(st.booleans()) else pair for pair in pairs[:count]],
        [draw(weights) for _ in range(count)],
        [draw(probs) for _ in range(count)],
        [draw(st.sampled_from(patience)) for _ in range(vertices)],
    )


@st.composite
def instances_in_rounds(draw, max_edges=6, capacity=(1, 1, 2, 3, math.inf, 0)):
    plain = draw(instances(max_edges))
    places = [draw(st.sampled_from(capacity)) for _ in range(plain.num_vertices)]
    is_plain = set(places) == {1}
    return plain.replace(capacity=places, deadline=draw(st.sampled_from([1, 2, 3, *[None] * (not is_plain)])))


@st.composite
def overbooked_instances(draw, max_edges=6):
    plain = draw(instances_in_rounds(max_edges, capacity=(1, 1, 1, 2, math.inf, 0)))
    costs = [draw(st.sampled_from([math.inf, 0.0, 0.7, 4.0, 30.0])) for _ in range(plain.num_vertices - 1)]
    return plain.replace(overbooking=[draw(st.floats(0, 12)), *costs])


class Page(HTMLParser):
    """A page's tags, its text, and the text of each table row."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.rows = [], "", [""]
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append("")

    def handle_endtag(self, tag):
        if tag == "tr":
            self.rows.append("")

    def handle_data(self, data):
        self.text += data
        self.rows[-1] += f" {data}"


def play_in(env, policy, active=None, rng=None):
    """The reward of one episode in a Gymnasium environment."""
    obs, _ = env.reset(options={"active": active})
    policy.reset(env.unwrapped.instance, rng or np.random.default_rng(0))
    total, ended = 0.0, False
    while not ended:
        obs, reward, terminated, truncated, _ = env.step(policy.act(obs))
        total, ended = total + reward, terminated or truncated
    return total


def pairs_of(instance):
    """Each edge as (id, id, weight, prob)."""
    return [(*instance.edge_labels(e), instance.weight[e], instance.prob[e]) for e in range(instance.num_edges)]


def workers_and_tasks(count, seed=0, deadline=None):
    """Each worker lists three tasks of two places. A few pairs weigh 1,000 and the others 1, and nearly all exist."""
    rng = np.random.default_rng(seed)
    edges = [(worker, count + task) for worker in range(count) for task in rng.choice(count, 3, replace=False)]
    weight, prob = np.where(rng.random(len(edges)) < 0.15, 1000, 1), rng.uniform(0.8, 1, len(edges))
    side = np.repeat([0, 1], count)
    return Instance(edges, weight, prob, 2, capacity=1 + side, deadline=deadline, side=side)
