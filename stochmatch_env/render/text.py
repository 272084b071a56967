"""An episode as text."""

import numpy as np

from stochmatch_env import dynamics
from stochmatch_env.episode import Episode
from stochmatch_env.rounds_episode import RoundsEpisode
from stochmatch_env.utils.text import counted, printable

MAX_LINES = 80


def edge_states(episode: Episode) -> np.ndarray:
    """Name the state of each edge: "matched", "failed", "offered", "free" or "blocked"."""
    count = episode.instance.num_edges
    status = episode.status[:count]
    cases = [
        status == dynamics.MATCHED,
        status == dynamics.FAILED,
        status == dynamics.OFFERED,
        episode.mask[:count] == 1,
    ]
    return np.select(cases, ["matched", "failed", "offered", "free"], "blocked")


def patience_left(episode: Episode, vertex: int) -> str:
    left = episode.left[vertex]
    return "∞" if left and np.isinf(episode.instance.patience[vertex]) else str(left)


def headline(episode: Episode) -> str:
    states = edge_states(episode)
    counts = ", ".join(f"{(states == state).sum():,} {state}" for state in ("matched", "failed", "free"))
    if isinstance(episode, RoundsEpisode):
        counts += f", {episode.offered.sum():,} offered"
        if episode.instance.deadline:
            counts += f"; {counted(episode.rounds_left.item(), 'round')} left"
    cost = f", less {episode.overbooking_cost:.4g} for overbooking" if episode.overbooking_cost else ""
    return f"Matched weight {episode.matched_weight:.4g}{cost}: {counts}"


def as_text(episode: Episode, arriving: int | None = None) -> str:
    """A line for each matched, failed, offered and free edge, with the patience left at its ends."""
    instance, states = episode.instance, edge_states(episode)
    shown = np.concatenate([np.flatnonzero(states == state) for state in ("matched", "failed", "offered", "free")])
    lines = [headline(episode)]
    if arriving is not None:
        lines.append(f"Arriving: edge {arriving} {printable(instance.edge_name(arriving))}")
    for edge in shown[:MAX_LINES]:
        left = ", ".join(patience_left(episode, end) for end in instance.edges[edge])
        lines.append(
            f"{edge:>6}  {states[edge]:<7}  weight {instance.weight[edge]:<8.4g} prob {instance.prob[edge]:<6.3g} "
            f"patience left {left:<6} {printable(instance.edge_name(edge))}"
        )
    if len(shown) > MAX_LINES:
        lines.append(f"and {len(shown) - MAX_LINES:,} more edges")
    return "\n".join(lines) + "\n"
