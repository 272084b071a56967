"""Probabilities from past outcomes. docs/history.md describes the model."""

from stochmatch_env.history.model import HistoryModel

__all__ = ["HistoryModel"]
