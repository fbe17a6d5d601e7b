"""The self-test, which compares a backend's kernels with the CPU's and times them. `run.py` has the whole of it."""

from .cases import cases
from .comparison import Outcome, agree, environment, reference, run_selftest

__all__ = ["Outcome", "agree", "cases", "environment", "reference", "run_selftest"]
