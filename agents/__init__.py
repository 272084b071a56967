"""Learned policies. They play without torch; only `agents.training` imports it."""

from agents.checkpoint import Checkpoint, CheckpointError, load_checkpoint, save_checkpoint
from agents.learned import Learned

__all__ = ["Checkpoint", "CheckpointError", "Learned", "load_checkpoint", "save_checkpoint"]
