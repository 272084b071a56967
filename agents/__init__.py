"""Learned policies. They play without torch; only `agents.training` imports it."""

from agents.learned import Learned
from agents.network.checkpoint import Checkpoint, CheckpointError, load_checkpoint, save_checkpoint

__all__ = ["Checkpoint", "CheckpointError", "Learned", "load_checkpoint", "save_checkpoint"]
