"""The analysis of Lv and Wang, *A Pure Quantum Approximate Optimization Algorithm Based on CNR
Operation*. Energy levels count from the lowest, and a neighbourhood of width β is the first β + 1.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.studies.metrics import feasible_costs
from qhybrid.support.checks import real_number, whole_number
from qhybrid.support.types import Array
from qhybrid.templates.tournament import tournament_qubits

__all__ = ["EnergyLevels", "levels_needed", "qubit_count", "success_probability"]


def success_probability(good: ArrayLike, strings: int, levels: int) -> Array:
    """1 − (1 − good/strings)^(2^p): an ideal tournament's chance of one of the ``good`` best strings.

    >>> import qhybrid as qh
    >>> round(float(qh.cnr_analysis.success_probability(58, 2**10, 4)), 4)
    0.6066
    """
    return 1 - (1 - np.asarray(good) / strings) ** 2.0 ** whole_number("levels", levels)


def levels_needed(good: int, strings: int, probability: float) -> int:
    """The least p whose `success_probability` reaches ``probability``.

    The paper's Eq. 20 is a bound on this, which may be one higher.

    >>> import qhybrid as qh
    >>> qh.cnr_analysis.levels_needed(good=58, strings=1024, probability=0.9)
    6
    """
    if real_number("probability", probability, 0, 1) == 1:
        raise InputError(
            "No number of levels makes success certain. Ask for a probability below 1."
        )
    if whole_number("good", good, 1) >= strings or probability == 0:
        return 0
    return max(
        math.ceil(math.log2(math.log1p(-probability) / math.log1p(-good / strings)) - 1e-12), 0
    )


def qubit_count(bits: int, levels: int, precision: int) -> int:
    """2^p·n + (2^p − 1)·t.

    >>> import qhybrid as qh
    >>> qh.cnr_analysis.qubit_count(10, 9, 7)
    8697
    """
    return tournament_qubits(bits, levels, precision)


@dataclass(frozen=True, init=False, eq=False)
class EnergyLevels:
    """The distinct costs of a problem's feasible strings, by enumeration, and their counts.

    >>> import qhybrid as qh
    >>> problem = qh.MaxCut([("a", "b", 8), ("b", "c", 1), ("a", "c", 2)])
    >>> qh.cnr_analysis.EnergyLevels(problem).energies.tolist()
    [-10.0, -9.0, -3.0, 0.0]
    """

    energies: Array
    counts: Array

    def __init__(self, problem: Problem) -> None:
        costs, cost = np.sort(feasible_costs(problem)), problem.cost
        firsts = np.flatnonzero(np.diff(costs, prepend=-np.inf) > cost.varying.tolerance(costs))
        object.__setattr__(self, "energies", costs[firsts] + cost.offset)
        object.__setattr__(self, "counts", np.diff(firsts, append=len(costs)))

    def relative_error(self, cost: ArrayLike) -> Array:
        """(cost − min) / (max − min): Eq. 14.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> float(levels.relative_error(1))
        0.25
        """
        return (np.asarray(cost) - self.energies[0]) / (np.ptp(self.energies) or 1)

    def ideal(self, levels: int) -> Array:
        """The probability of each energy level after an ideal tournament: Eq. 13.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> levels.ideal(1).round(4).tolist()
        [0.4375, 0.3125, 0.1875, 0.0625]
        """
        return np.diff(
            success_probability(self.counts.cumsum(), self.counts.sum(), levels), prepend=0
        )

    def measured(self, costs: ArrayLike, probabilities: Array) -> Array:
        """The probability of each energy level, from those of strings with the given costs.

        >>> import numpy as np
        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> levels.measured([0, 4, 4], np.array([0.5, 0.25, 0.25])).tolist()
        [0.5, 0.0, 0.0, 0.5]
        """
        places = np.searchsorted((self.energies[1:] + self.energies[:-1]) / 2, costs)
        return np.bincount(places, probabilities, len(self.energies))

    def cumulative_probability(self, by_level: Array, width: int) -> float:
        """The probability of the neighbourhood, from `ideal` or `measured`: Eq. 15.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> round(levels.cumulative_probability(levels.ideal(1), width=1), 4)
        0.75
        """
        return float(by_level[: width + 1].sum())

    def mean_relative_error(self, by_level: Array, width: int) -> float:
        """The mean relative error within the neighbourhood: Eq. 21.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> round(levels.mean_relative_error(levels.ideal(1), width=1), 4)
        0.1042
        """
        return float(
            np.average(
                self.relative_error(self.energies[: width + 1]), weights=by_level[: width + 1]
            )
        )

    def width(self, error: float) -> int:
        """The widest neighbourhood whose relative errors are all at most ``error``.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> levels.width(0.25)
        1
        """
        return (
            int(
                (self.relative_error(self.energies) <= real_number("error", error, 0) + 1e-12).sum()
            )
            - 1
        )

    def critical_slope(self) -> float:
        """The least slope of a line from the lowest level that no level is above: Eq. 22.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> levels.critical_slope()
        1.5
        """
        return float(
            ((self.energies[1:] - self.energies[0]) / np.arange(1, len(self.energies))).max(
                initial=0
            )
        )

    def line_width(self, error: float) -> int:
        """The widest neighbourhood that such a line can vouch for: Eq. 24.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> levels.line_width(0.5)
        1
        """
        rise = real_number("error", error, 0) * np.ptp(self.energies)
        return min(math.floor(rise / (self.critical_slope() or 1) + 1e-9), len(self.energies) - 1)

    def upper_bound_line(self, error: float) -> Array:
        """The line of Eq. 23 at each level. With a width of 0 it is vertical.

        >>> import qhybrid as qh
        >>> levels = qh.cnr_analysis.EnergyLevels(qh.QUBO([[1, 0], [0, 3]]))  # 0, 1, 3 and 4
        >>> levels.upper_bound_line(0.5).tolist()
        [0.0, 2.0, 4.0, 6.0]
        """
        width = self.line_width(error)
        steps = np.arange(len(self.energies))
        if width == 0:
            return np.where(steps, np.inf, self.energies[0])
        return self.energies[0] + error * np.ptp(self.energies) / width * steps
