"""A training run's folder: the best agent so far, and all that is needed to resume.

checkpoint.json, weights-*.safetensors    the best agent by validation
last/                                     the latest agent, the optimiser's state, and for PPO the weights before
tensorboard/, learning-curve.png
"""

import dataclasses
import json
import math
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import torch
from torch.utils.tensorboard import SummaryWriter

from agents.architecture import Architecture
from agents.learned import Learned
from agents.network.checkpoint import INDEX, Checkpoint, CheckpointError, load_checkpoint, save_checkpoint
from agents.training.curriculum import Curriculum
from agents.training.curve import draw_curve
from agents.training.network import GraphNetwork
from agents.training.settings import Settings
from agents.training.stopwatch import Stopwatch
from stochmatch_env import StochMatchError
from stochmatch_env.array_types import Floats
from stochmatch_env.runtime.memory import keep_freed_memory
from stochmatch_env.utils.arguments import require

DEFAULTS_SINCE_RELEASE = {"keeps_last": False, "width": 32}
EARLIER = "earlier."  # in `last`, this prefix marks the weights that play the next rollout of PPO
SECONDS_PER_CURVE = 10  # drawing it takes as long as a small update
MOMENTS = ("step", "exp_avg", "exp_avg_sq")


@dataclasses.dataclass
class Run:
    """A training run: its network, its record and its folder.

    It resumes what the folder holds if that has the same settings, and refuses to overwrite anything else.
    """

    out: Path
    settings: Settings
    curriculum: Curriculum
    start: Checkpoint | None
    device: str
    workers: int | None
    scheduler: str | None
    report: Callable[[str, float], object]
    stopwatch: Stopwatch

    def __post_init__(self) -> None:
        keep_freed_memory()
        plan = {
            "settings": dataclasses.asdict(self.settings),
            "instances": [{"name": instance.name, "digest": instance.digest} for instance in self.curriculum.instances],
            "started_from": self.start.training if self.start else None,
        }
        self.record: dict[str, Any] = json.loads(json.dumps(plan))  # as it reads once saved, so the two compare
        self._saved = self._load_same_run()
        torch.manual_seed(self.settings.seed)
        torch.set_num_threads(1)  # the batches are too small to gain from more, and sums keep one order
        earlier, in_rounds = self._saved or self.start, self.curriculum.in_rounds
        self._partner = earlier.network(not in_rounds) if earlier else None
        self.network = self._build_network(earlier.network(in_rounds) if earlier else None)
        self.network.to(_checked_device(self.device))
        self._curve_drawn_at = -math.inf
        self._optimizer: torch.optim.Optimizer | None = None
        if self._saved:
            self.record = self._saved.training
            self._publish(self.agent())
        else:
            self.record |= {"baselines": {}, "validation": []}
        self.stopwatch.switch("starting")

    @property
    def iteration(self) -> int:
        """The number of iterations that are saved, or -1 until the untrained agent is."""
        return len(self.record["validation"]) - 1

    @property
    def has_diverged(self) -> bool:
        return not all(parameter.isfinite().all() for parameter in self.network.parameters())

    def agent(self) -> Checkpoint:
        if self.has_diverged:
            raise CheckpointError(f"training diverged; {self.out} keeps the best agent so far. Lower the learning rate")
        return Checkpoint(self.network.architecture, self.network.export(), self.record, self._partner)

    def scratch(self, name: str) -> Path:
        return self.out / "last" / name

    def earlier_agent(self) -> Checkpoint:
        """The weights that `snapshot` was given as `earlier`, or else the current ones."""
        agent, saved = self.agent(), self._saved.tensors if self._saved else {}
        return dataclasses.replace(
            agent, tensors={name: saved.get(EARLIER + name, own) for name, own in agent.tensors.items()}
        )

    def show(self, what: str, done_of_iteration: float) -> None:
        self.show_total(what, (self.iteration + done_of_iteration) / self.settings.iterations)

    def show_total(self, what: str, done: float) -> None:
        scores = self.record["validation"]
        self.report(f"{what}; best {max(scores):.2%} of the star bound" if scores else what, done)

    def adopt(self, optimizer: torch.optim.Optimizer) -> torch.optim.Optimizer:
        """Save this optimiser with each iteration, and give it the state that was saved last."""
        self._optimizer = optimizer
        tensors = self._saved.tensors if self._saved else {}
        for name, parameter in self.network.tensors.items():
            for moment in MOMENTS:
                saved = tensors.get(f"{moment}.{name}")
                if saved is not None:
                    device = "cpu" if moment == "step" else parameter.device
                    optimizer.state[parameter][moment] = torch.tensor(saved, device=device)
        return optimizer

    def finish_iteration(self, steps: int) -> None:
        """Validate the agent, and save all that is needed to resume. It has just learned from `steps` states."""
        self.stopwatch.switch("validating")
        self.stopwatch.steps += steps
        state = self.snapshot()
        self.save_iteration(state, self.curriculum.validate(Learned(state)))

    def snapshot(self, earlier: Checkpoint | None = None) -> Checkpoint:
        """Copy all that is needed to resume: the agent, the optimiser's state, and any `earlier` weights."""
        agent = self.agent()
        kept = {EARLIER + name: tensor for name, tensor in earlier.tensors.items()} if earlier else {}
        return dataclasses.replace(agent, tensors=agent.tensors | self._moments() | kept)

    def save_iteration(self, state: Checkpoint, shares: Sequence[float]) -> None:
        """Save a snapshot with its shares on validation. Training may have gone on since it was taken."""
        self.record["validation"].append(statistics.fmean(shares))
        save_checkpoint(state, self.out / "last")
        self._publish(dataclasses.replace(state, tensors={name: state.tensors[name] for name in self.network.tensors}))

    def _load_same_run(self) -> Checkpoint | None:
        """The latest state of this run, or None if it has not begun. A folder that holds another run is refused."""
        if (self.out / "last" / INDEX).exists():
            saved = load_checkpoint(self.out / "last")
            # A setting that its release did not have stood at the default.
            saved.training["settings"] = DEFAULTS_SINCE_RELEASE | saved.training.get("settings", {})
            if all(saved.training.get(key) == value for key, value in self.record.items()):
                return saved
        elif not (self.out / INDEX).exists():
            return None
        remedy = "repeat its command to resume it, or change --out"
        raise StochMatchError(f"{self.out} holds another run, or another release's recipe; {remedy}")

    def _build_network(self, origin: Checkpoint | None) -> GraphNetwork:
        if origin:
            own_script = "GraphPolicy trained this network for rounds, so go on with it in your own script"
            require(not origin.architecture.offers_in_turn, own_script)
            network = GraphNetwork(origin.architecture)
            network.restore(origin.tensors)
            return network
        if self.curriculum.in_rounds:
            network = GraphNetwork(Architecture(self.settings.width, plays_rounds=True, sees_queues=True))
            if self.settings.method == "ppo":  # larger scores than its noise would leave nothing to explore
                network.tensors["score"].data *= 0.1
            return network
        return GraphNetwork(Architecture(self.settings.width, sees_split=True, sees_cycles=True))

    def _moments(self) -> dict[str, Floats]:
        """The optimiser's state, under the names that `adopt` looks for."""
        if self._optimizer is None:
            return {}
        return {
            f"{moment}.{name}": tensor.cpu().numpy().copy()
            for name, parameter in self.network.tensors.items()
            for moment, tensor in self._optimizer.state.get(parameter, {}).items()
        }

    def _publish(self, agent: Checkpoint) -> None:
        """Write the best agent, the log and the curve. Resuming repeats this, in case a kill came just before."""
        scores = self.record["validation"]
        steps_per_iteration = self.settings.steps / self.settings.iterations
        if scores[-1] == max(scores) or self.settings.keeps_last:
            save_checkpoint(agent, self.out)
        with SummaryWriter(self.out / "tensorboard" / "validation") as writer:
            writer.add_scalar("validation/share_of_star_bound", scores[-1], round(self.iteration * steps_per_iteration))
        if self.iteration == self.settings.iterations or time.monotonic() > self._curve_drawn_at + SECONDS_PER_CURVE:
            draw_curve(scores, steps_per_iteration, self.record["baselines"], self.out / "learning-curve.png")
            self._curve_drawn_at = time.monotonic()


def _checked_device(name: str) -> torch.device:
    chosen = name
    if name == "auto":
        chosen = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        return torch.ones(1, device=chosen).add(1).device  # some devices fail only once they have to compute
    except (RuntimeError, AssertionError, ImportError) as error:
        raise StochMatchError(f"cannot use the device {name!r}: {str(error).splitlines()[0][:200]}") from None
