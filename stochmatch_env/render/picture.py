"""An episode as a picture. States differ in line style as well as in colour."""

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochmatch_env import dynamics
from stochmatch_env.array_types import Floats
from stochmatch_env.episode import Episode
from stochmatch_env.instance import Instance
from stochmatch_env.render.layout import edge_curves, positions
from stochmatch_env.render.palette import BLUE, FAINT, GREY, INK, ORANGE, VERMILION
from stochmatch_env.render.text import edge_states, headline, patience_left
from stochmatch_env.utils.text import printable

INCHES, DPI = (8, 5.6), 100
FULL_WIDTH_EDGES = 150  # more edges than this are drawn thinner
MAX_DRAWN_VERTICES, MAX_DRAWN_EDGES, MAX_LABELLED_VERTICES = 200, 1500, 48

# Colour, width and dashes, from the back to the front.
STYLES: dict[str, tuple[str, float, Any]] = {
    "blocked": (FAINT, 0.6, "solid"),
    "free": (GREY, 1.2, "solid"),
    "offered": (INK, 2.4, (0, (1, 1))),
    "failed": (VERMILION, 1.8, (0, (3, 2))),
    "matched": (BLUE, 4.0, "solid"),
    "arriving": (ORANGE, 4.0, (0, (1, 0.7))),
}


class Viewer:
    """Draws into an array, or into a window."""

    def __init__(self, in_window: bool) -> None:
        self._pyplot: Any = None
        if in_window:
            from matplotlib import pyplot

            self._pyplot, self._figure = pyplot, pyplot.figure(figsize=INCHES, dpi=DPI)
        else:
            self._figure = Figure(INCHES, DPI)
            self._canvas = FigureCanvasAgg(self._figure)

    def show(self, episode: Episode, arriving: int | None, seconds: float) -> np.ndarray | None:
        self._figure.clear()
        _draw(self._figure, episode, arriving)
        with warnings.catch_warnings():
            # A label in a script that the font lacks, or a machine with no screen, must not stop an episode.
            warnings.filterwarnings("ignore", "Glyph|.*non-interactive")
            if self._pyplot:
                self._pyplot.pause(seconds)
                return None
            self._canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(self._canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def close(self) -> None:
        if self._pyplot:
            self._pyplot.close(self._figure)


def _draw(figure: Figure, episode: Episode, arriving: int | None) -> None:
    instance, states = episode.instance, edge_states(episode).astype(object)
    figure.text(0.5, 0.955, headline(episode), ha="center", fontsize=12, color=INK)
    if instance.num_vertices > MAX_DRAWN_VERTICES or instance.num_edges > MAX_DRAWN_EDGES:
        _draw_summary(figure, episode, states)
        return
    if arriving is not None:
        states[arriving] = "arriving"
    axes = figure.add_axes((0.02, 0.08, 0.96, 0.85), xlim=(-1.55, 1.55), ylim=(-1.2, 1.2))
    axes.set_axis_off()
    legend = _draw_edges(axes, instance, states)
    if arriving is None:
        del legend["arriving"]
    if not episode.plays_rounds:
        del legend["offered"]
    handles = list(legend.values())
    has_text = _draw_vertices(axes, episode, positions(instance))
    if has_text:
        circle: dict[str, Any] = {"marker": "o", "markerfacecolor": "white", "markersize": 10}
        handles.append(Line2D([], [], color=INK, linestyle="", label="patience left", **circle))
    figure.legend(handles=handles, loc="lower center", ncols=len(handles), frameon=False, columnspacing=1.2)


def _draw_edges(axes: Axes, instance: Instance, states: np.ndarray) -> dict[str, Line2D]:
    """Draw the edges, and return the legend's line for each state. A free edge's width shows its weight x prob."""
    thinning = min(1, (FULL_WIDTH_EDGES / max(instance.num_edges, 1)) ** 0.4)
    worth, curves = instance.weight * instance.prob, edge_curves(instance)
    legend = {}
    for state, (colour, width, dashes) in STYLES.items():
        own = states == state
        widths = width * thinning
        if state == "free":
            widths = widths * (0.25 + 1.25 * worth[own] / (worth.max(initial=0) or 1))
        axes.add_collection(LineCollection(list(curves[own]), colors=colour, linewidths=widths, linestyles=dashes))
        legend[state] = Line2D([], [], color=colour, linewidth=width, linestyle=dashes, label=state)
    return legend


def _draw_vertices(axes: Axes, episode: Episode, points: Floats) -> bool:
    """Draw the vertices, and return whether they were large enough for text. If not, size shows the patience left."""
    instance, left = episode.instance, episode.left[: episode.instance.num_vertices]
    matched = _is_done_and_matched(episode)
    fill = np.select([matched, left == 0], [BLUE, FAINT], "#FFFFFF")
    _, column_sizes = np.unique(points[:, 0].round(6), return_counts=True)
    crowd = max(column_sizes.max(initial=1), len(left) / 2)  # how many share the picture's height
    has_text = crowd <= MAX_LABELLED_VERTICES / 2
    if has_text:
        diameter = min(20, 270 / crowd)
    else:
        diameter = max(3, 200 / crowd) * np.where(left > 0, np.minimum(left, 4) / 8 + 0.6, 0.7)
    axes.scatter(points[:, 0], points[:, 1], s=np.square(diameter), c=fill, edgecolors=INK, linewidths=0.8, zorder=3)
    if has_text:
        size = min(10, 190 / crowd)
        for vertex, (x, y) in enumerate(points):
            if not matched[vertex]:
                text = patience_left(episode, vertex)[:3]
                axes.text(x, y - 0.004, text, ha="center", va="center", fontsize=size, color=INK)
            _label(axes, instance, vertex, x, y, size)
    if instance.side is not None:
        for side, name in enumerate(instance.side_names):
            axes.text(1.6 * side - 0.8, 1.12, _short(name), ha="center", fontweight="bold", color=INK, parse_math=False)
    return bool(has_text)


def _is_done_and_matched(episode: Episode) -> np.ndarray:
    """A vertex that may still take another match goes on showing its patience."""
    instance, count = episode.instance, episode.instance.num_vertices
    ends = instance.edges[episode.status[: instance.num_edges] == dynamics.MATCHED]
    return np.asarray(np.isin(np.arange(count), ends) & (episode.left[:count] == 0))


def _label(axes: Axes, instance: Instance, vertex: int, x: float, y: float, size: float) -> None:
    is_at_side = abs(x) > 0.25
    if is_at_side:
        offset = (np.copysign(14, x), 0)
        align = "left" if x > 0 else "right"
    else:
        offset = (0, np.copysign(17, y))
        align = "center"
    text = _short(instance.labels[vertex])
    axes.annotate(
        text,
        (x, y),
        offset,
        textcoords="offset points",
        ha=align,
        va="center",
        fontsize=size - 1,
        color=GREY,
        parse_math=False,
    )


def _short(label: str) -> str:
    text = printable(label)
    return text if len(text) <= 14 else text[:13] + "…"


def _draw_summary(figure: Figure, episode: Episode, states: np.ndarray) -> None:
    instance, left = episode.instance, episode.left[: episode.instance.num_vertices]
    shown = ["blocked", "free", "offered", "failed", "matched"]
    if not episode.plays_rounds:
        shown.remove("offered")
    edges = {state: (int((states == state).sum()), STYLES[state][0]) for state in shown}
    matched = int(_is_done_and_matched(episode).sum())
    vertices = {
        "no patience left": (int((left == 0).sum()) - matched, FAINT),
        "1 probe left": (int(((left == 1) & np.isfinite(instance.patience)).sum()), GREY),
        "more left": (int(((left > 1) | ((left == 1) & np.isinf(instance.patience))).sum()), GREY),
        "matched": (matched, BLUE),
    }
    panels = figure.subplots(2, gridspec_kw={"left": 0.2, "right": 0.92, "top": 0.85, "bottom": 0.05, "hspace": 0.35})
    for axes, title, bars in zip(panels, ("edges", "vertices"), (edges, vertices), strict=True):
        counts, colours = zip(*bars.values(), strict=True)
        axes.bar_label(axes.barh(list(bars), counts, color=colours), [f"{count:,}" for count in counts], padding=4)
        axes.set(title=f"{sum(counts):,} {title}", xlim=(0, max(sum(counts), 1)), xticks=[], frame_on=False)
        axes.tick_params(length=0)
