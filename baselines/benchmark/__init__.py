"""Speed and memory, measured beside peers in one run."""

from baselines.benchmark.measurement import Measurement
from baselines.benchmark.run import CASES, run_case

__all__ = ["CASES", "Measurement", "run_case"]
