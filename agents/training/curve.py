"""The learning curve."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from stochmatch_env.files.safety.atomic import write_atomically
from stochmatch_env.render.palette import BLUE, GREEN, GREY, ORANGE, PURPLE


def draw_curve(scores: Sequence[float], steps_per_iteration: float, baselines: Mapping[str, float], path: Path) -> None:
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(
        np.arange(len(scores)) * steps_per_iteration, scores, "o-", color=BLUE, label=f"agent, best {max(scores):.1%}"
    )
    styles = zip((GREEN, ORANGE, PURPLE, GREY), ("--", "-.", ":", "--"), strict=True)
    for (name, score), (colour, dashes) in zip(baselines.items(), styles, strict=True):
        axes.axhline(score, color=colour, linestyle=dashes, label=f"{name} {score:.1%}")
    axes.set(xlabel="states learned from", ylabel="share of the star bound, on validation")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right upper", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    write_atomically(path, picture.getvalue())
