import copy
import math

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb

from stochmatch_env import Instance
from stochmatch_env.render import palette
from stochmatch_env.render.layout import positions
from tests.support import generated

matplotlib.use("agg")

BOTH = pytest.mark.parametrize(("name", "probe"), [("StochMatch-v0", 0), ("StochMatchArrival-v0", 1)])
TRIANGLE = Instance([(0, 1), (1, 2), (0, 2)], 1, 0.5, [2, 2, math.inf], labels=["$x^$", "漢字\n", "c"])


def pixels(frame, colour):
    return (abs(frame - 255 * np.array(to_rgb(colour))).max(axis=2) < 2).sum()


@BOTH
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("exists", "colour"), [(True, palette.BLUE), (False, palette.VERMILION)])
def test_an_outcome_shows_in_its_colour(name, probe, exists, colour):
    env = gym.make(name, instance=TRIANGLE, render_mode="rgb_array")
    env.reset(seed=0, options={"active": [exists] * 3})
    before = env.render()
    env.step(probe)
    assert pixels(env.render(), colour) > pixels(before, colour) + 100
    assert np.array_equal(copy.deepcopy(env).render(), env.render())


@pytest.mark.parametrize("instance", [generated(vertices=100, edges=300), generated(vertices=900, edges=5000)])
def test_large_graphs_show_their_matches(instance):
    env = gym.make("StochMatch-v0", instance=instance, render_mode="rgb_array")
    obs, _ = env.reset(options={"active": np.ones(instance.num_edges)})
    before = env.render()
    for _ in range(30):
        obs = env.step(obs["action_mask"].argmax())[0]
    assert pixels(env.render(), palette.BLUE) > pixels(before, palette.BLUE) + 100


@pytest.mark.parametrize("declared", [True, False])
def test_a_bipartite_graph_stands_in_two_columns(declared):
    instance = generated("dating") if declared else generated("dating").replace(side=None)
    x = positions(instance)[:, 0]
    assert len(set(x)) == 2
    assert (x[instance.edges].prod(axis=1) < 0).all()


@BOTH
def test_a_window_opens_and_closes(name, probe):
    env = gym.make(name, instance=TRIANGLE, render_mode="human")
    env.unwrapped.metadata = env.metadata | {"render_fps": 1000}
    env.reset()
    env.step(probe)
    assert len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


@BOTH
def test_gymnasiums_video_recorder(name, probe, tmp_path):
    env = gym.wrappers.RecordVideo(gym.make(name, render_mode="rgb_array"), tmp_path / "videos", lambda _: True)
    env.reset(seed=0)
    env.step(probe)
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    assert video.stat().st_size > 10_000
