"""The paper's claims, checked by running the shipped code."""

from baselines.verification.check import Check
from baselines.verification.claims import CLAIMS, verify

__all__ = ["CLAIMS", "Check", "verify"]
