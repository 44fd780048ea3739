"""Classical starts and baselines."""

from qhybrid.classical.methods import best, polish, relaxation_value, sample

__all__ = ["best", "polish", "relaxation_value", "sample"]
