"""The instances of a run: those to learn from, and those to validate on."""

import statistics
from collections.abc import Callable, Sequence

import numpy as np

from agents.learned import Learned
from agents.network.checkpoint import Checkpoint
from agents.training.settings import Settings
from baselines import star_bound
from baselines.estimation.valuation import VALIDATION
from baselines.policies import suited_policies
from stochmatch_env import Instance, StochMatchError, make_generator, make_policy
from stochmatch_env.episode import PaddedSize
from stochmatch_env.policy import PolicyLike

BASELINES = ("planner", "matching", "greedy-expected", "greedy-weight", "attenuated")
VALIDATION_STREAM = 0xC0FFEE
ROUNDS_EPISODES = 8  # on each validation instance, because in rounds the control variate removes little noise
EVERYTHING = slice(None)
VALIDATION_EDGES = 200  # an instance larger than this gets fewer episodes


class Curriculum:
    """A `callable(rng) -> Instance` that picks evenly among the scenarios and the given instances."""

    def __init__(self, settings: Settings, instances: Sequence[Instance] = ()) -> None:
        self.instances = list(instances)
        self._generators: list[Callable[[np.random.Generator], Instance]] = []
        sizes = [PaddedSize(instance.num_edges, instance.num_vertices) for instance in instances]
        for instance in instances:
            if not instance.useful.any():
                raise StochMatchError(f"{instance.name}: no probe can earn anything, so there is nothing to learn")
            _refuse_overbooking(instance.name, instance.has_overbooking)
        kinds = {instance.has_rounds: instance.name for instance in instances}  # for each kind of play, an example
        scenarios = settings.scenarios
        if not scenarios and not instances:
            scenarios = ("random",)
        for name in scenarios:
            generator = make_generator(name)
            _refuse_overbooking(name, generator.has_overbooking)
            self._generators.append(generator)
            sizes.append(generator.room)
            kinds[generator.has_rounds] = name
        if len(kinds) > 1:
            raise StochMatchError(
                f"{kinds[True]} is played in rounds and {kinds[False]} is not. Each kind has its own network, so train "
                "on one kind, and then on the other with --from"
            )
        self.in_rounds = True in kinds
        self.padded_size = PaddedSize(*np.max(sizes, axis=0).tolist())
        self._validation_episodes, self._validation = settings.validation_episodes, list[Instance]()

    def __call__(self, rng: np.random.Generator) -> Instance:
        pick = rng.integers(len(self.instances) + len(self._generators))
        if pick < len(self.instances):
            return self.instances[pick]
        return self._generators[pick - len(self.instances)](rng)

    def validate(self, policy: PolicyLike, part: slice = EVERYTHING) -> list[float]:
        """The share of the star bound on each instance of this part. They and their existing edges never change."""
        self.prepare_validation()
        episodes = ROUNDS_EPISODES if self.in_rounds else 1
        shares = []
        for number, instance in list(enumerate(self._validation))[part]:
            earned = VALIDATION.simulate(policy, instance, episodes, VALIDATION_STREAM + number).mean
            shares.append(earned / star_bound(instance).value)
        return shares

    def validate_baselines(self) -> dict[str, float]:
        """The mean share of each policy that the agent is set against."""
        names = suited_policies(BASELINES, self.in_rounds)
        return {name: statistics.fmean(self.validate(make_policy(name))) for name in names}

    def prepare_validation(self) -> None:
        """Draw the instances to validate on, unless that is done. It refuses those that have nothing to teach."""
        self._validation = self._validation or self._draw_validation(self._validation_episodes)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_validation": []}  # a worker that validates draws them again

    def _draw_validation(self, episodes: int) -> list[Instance]:
        rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(VALIDATION_STREAM,)))
        instances = []
        spent = 0.0
        for _ in range(10 * episodes):  # some draws can earn nothing, and are passed over
            if spent >= episodes:
                break
            instance = self(rng)
            if star_bound(instance).value > 0:
                instances.append(instance)
                spent += max(1, instance.num_edges / VALIDATION_EDGES)
        if not instances:
            raise StochMatchError("no probe in this scenario can earn anything, so there is nothing to learn")
        if all(instance.deadline == 1 for instance in instances):
            raise StochMatchError("with a deadline of 1 there is nothing to learn: the policy 'matching' is optimal")
        return instances


def shares_of_agent(agent: Checkpoint, part: slice, curriculum: Curriculum) -> list[float]:
    return curriculum.validate(Learned(agent), part)


def _refuse_overbooking(name: str, has_overbooking: bool) -> None:
    if has_overbooking:
        raise StochMatchError(
            f"{name} has overbooking, which the networks do not see. Train without it: any agent for rounds then "
            "overbooks as learned does"
        )
