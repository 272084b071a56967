import gymnasium as gym
import numpy as np
import pytest

from stochmatch_env import MaskedObservation, StochMatchError


@pytest.mark.parametrize("name", ["StochMatch-v0", "StochMatchArrival-v0"])
@pytest.mark.parametrize("keys", [(), (("observations", "action_mask"),)])
def test_it_holds_the_mask_and_all_the_rest(name, keys):
    plain, wrapped = gym.make(name), gym.make(MaskedObservation(gym.make(name), *keys).spec)
    rest_key, mask_key = keys[0] if keys else ("obs", "mask")
    rest = gym.spaces.Dict({key: box for key, box in plain.observation_space.items() if key != "action_mask"})
    for act in (lambda env: env.reset(seed=0), lambda env: env.step(1), lambda env: env.step(0)):
        expected, obs = act(plain)[0], act(wrapped)[0]
        assert obs in wrapped.observation_space
        assert obs[mask_key].tolist() == expected["action_mask"].tolist()
        assert np.array_equal(obs[rest_key], gym.spaces.flatten(rest, expected))


def test_it_needs_our_observations():
    with pytest.raises(StochMatchError, match="dictionary observations"):
        MaskedObservation(gym.wrappers.FlattenObservation(gym.make("StochMatch-v0")))
