"""A training run's folder: the best agent so far, and all that is needed to resume.

checkpoint.json, weights-*.safetensors    the best agent by validation
last/                                     the latest agent with the optimiser's state
tensorboard/, learning-curve.png
"""

import dataclasses
import json
from collections.abc import Callable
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
from baselines.policies import suited_policies
from stochmatch_env import StochMatchError, make_policy
from stochmatch_env.runtime.memory import keep_freed_memory

BASELINES = ("planner", "matching", "greedy-expected", "greedy-weight", "attenuated")
DEFAULTS_SINCE_RELEASE = {"keeps_last": False, "width": 32}
MOMENTS = ("step", "exp_avg", "exp_avg_sq")


@dataclasses.dataclass
class Run:
    """Resumes what the folder holds if that has the same settings, and refuses to overwrite anything else."""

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
            "started_from": self.start and self.start.training,
        }
        self.record: dict[str, Any] = json.loads(json.dumps(plan))
        self._saved = load_checkpoint(self.out / "last") if (self.out / "last" / INDEX).exists() else None
        if self._saved:  # a setting that its release did not have stood at the default
            self._saved.training["settings"] = DEFAULTS_SINCE_RELEASE | self._saved.training.get("settings", {})
        is_other = any(self._saved.training.get(key) != self.record[key] for key in plan) if self._saved else False
        if is_other or (not self._saved and (self.out / INDEX).exists()):
            remedy = "repeat its command to resume it, or change --out"
            raise StochMatchError(f"{self.out} holds another run, or another release's recipe; {remedy}")
        torch.manual_seed(self.settings.seed)
        torch.set_num_threads(1)  # the batches are too small to gain from more, and sums keep one order
        in_rounds, whole = self.curriculum.in_rounds, self._saved or self.start
        origin, self._partner = (whole.network(kind) if whole else None for kind in (in_rounds, not in_rounds))
        if in_rounds:
            fresh = Architecture(self.settings.width, plays_rounds=True, sees_queues=True)
        else:
            fresh = Architecture(self.settings.width, sees_split=True, sees_cycles=True)
        self.network = GraphNetwork(origin.architecture if origin else fresh)
        if origin:
            self.network.restore(origin.tensors)
        self.network.to(_checked_device(self.device))
        self._optimizer: torch.optim.Optimizer | None = None
        if self._saved:
            self.record = self._saved.training
            self._publish()
        else:
            self.report("validating the baselines", 0)
            self.stopwatch.switch("validating")
            self.record["baselines"] = {
                name: self.curriculum.validate(make_policy(name)) for name in suited_policies(BASELINES, in_rounds)
            }
            self.record["validation"] = []
            self.finish_round(0)
        self.stopwatch.switch("starting")

    @property
    def round(self) -> int:
        """How many are finished."""
        return len(self.record["validation"]) - 1

    def agent(self) -> Checkpoint:
        return Checkpoint(self.network.architecture, self.network.export(), self.record, self._partner)

    def scratch(self, name: str) -> Path:
        return self.out / "last" / name

    def show(self, what: str, done_of_round: float) -> None:
        best = max(self.record["validation"])
        self.report(f"{what}; best {best:.2%} of the star bound", (self.round + done_of_round) / self.settings.rounds)

    def adopt(self, optimizer: torch.optim.Optimizer) -> torch.optim.Optimizer:
        """Save this optimiser with each round, and give it the state that was saved last."""
        self._optimizer = optimizer
        tensors = self._saved.tensors if self._saved else {}
        for name, parameter in self.network.tensors.items():
            for moment in MOMENTS:
                if (saved := tensors.get(f"{moment}.{name}")) is not None:
                    device = "cpu" if moment == "step" else parameter.device
                    optimizer.state[parameter][moment] = torch.tensor(saved, device=device)
        return optimizer

    def finish_round(self, steps: int) -> None:
        self.stopwatch.switch("validating")
        self.stopwatch.steps += steps
        agent = self.agent()
        if not all(parameter.isfinite().all() for parameter in self.network.parameters()):
            raise CheckpointError(f"training diverged; {self.out} keeps the best agent so far. Lower the learning rate")
        self.record["validation"].append(self.curriculum.validate(Learned(agent)))
        moments = {
            f"{moment}.{name}": tensor.cpu().numpy()
            for name, parameter in self.network.tensors.items()
            for moment, tensor in (self._optimizer.state.get(parameter, {}) if self._optimizer else {}).items()
        }
        save_checkpoint(dataclasses.replace(agent, tensors=agent.tensors | moments), self.out / "last")
        self._publish()

    def _publish(self) -> None:
        """It is repeated on resuming, in case the run was killed just before."""
        scores, steps_per_round = self.record["validation"], self.settings.steps / self.settings.rounds
        if scores[-1] == max(scores) or self.settings.keeps_last:
            save_checkpoint(self.agent(), self.out)
        with SummaryWriter(self.out / "tensorboard" / "validation") as writer:
            writer.add_scalar("validation/share_of_star_bound", scores[-1], round(self.round * steps_per_round))
        draw_curve(scores, steps_per_round, self.record["baselines"], self.out / "learning-curve.png")


def _checked_device(name: str) -> torch.device:
    try:
        return (
            torch.ones(1, device=("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
            .add(1)
            .device
        )
    except (RuntimeError, AssertionError, ImportError) as error:
        raise StochMatchError(f"cannot use the device {name!r}: {str(error).splitlines()[0][:200]}") from None
