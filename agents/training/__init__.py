"""Training. Its modules that import torch need the `train` extra."""

from importlib.util import find_spec

from stochmatch_env import StochMatchError


def require_extra(purpose: str) -> None:
    if not all(map(find_spec, ("torch", "sb3_contrib", "tensorboard"))):
        raise StochMatchError(f'{purpose} needs the train extra: in the checkout, run pip install ".[train]"')
