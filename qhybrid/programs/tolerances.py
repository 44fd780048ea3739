"""By how much a row may be missed and still count as met."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from qhybrid.support.types import Array

#: From a row's coefficients, their `common_unit`, and its limit with any constants moved into it.
Tolerance = Callable[[Array, float | None, Sequence[float]], float]

#: What solvers allow a row or a bound to be missed by.
SOLVER_TOLERANCE = 1e-6
#: What is allowed where the numbers are short decimals, and so were surely meant as written.
TIGHT_TOLERANCE = 1e-9
#: The rounding error of a sum in double and in single precision, as a share of its terms' sizes.
_DOUBLE_ROUNDING, _SINGLE_ROUNDING = 1e-15, 6e-8
#: Coefficients are made whole if a common denominator up to this does it.
_LARGEST_DENOMINATOR = 10**6


def common_unit(coefficients: Array) -> float | None:
    """The largest number of which all are whole multiples, up to rounding."""
    sizes = np.unique(np.abs(coefficients))
    denominator = 1
    for size in sizes[sizes % 1 != 0].tolist():
        fraction = Fraction(size).limit_denominator(_LARGEST_DENOMINATOR)
        denominator = math.lcm(denominator, fraction.denominator)
        if denominator > _LARGEST_DENOMINATOR or not math.isclose(fraction, size, rel_tol=1e-14):
            return None
    if sizes.sum() * denominator > 2**50:
        return None
    return math.gcd(*(round(size * denominator) for size in sizes.tolist())) / denominator or 1.0


def row_tolerance(coefficients: Array, unit: float | None, constants: Sequence[float]) -> float:
    """Nothing for whole numbers, only rounding for decimals, and a solver's tolerance otherwise."""
    sizes = np.abs(coefficients)
    numbers = np.abs([*sizes, *filter(math.isfinite, constants)])
    if not (numbers % 1).any() and numbers.sum() <= 2**53:
        return 0.0
    rounding = _DOUBLE_ROUNDING * numbers.sum()
    if unit is None:
        # It shrinks with a row of tiny numbers, and never hides a whole variable.
        allowed = rounding + min(SOLVER_TOLERANCE * min(sizes.max(), 1), sizes.min() / 10)
    else:
        misfit = np.abs(sizes - unit * np.rint(sizes / unit)).sum()
        allowed = min(rounding + misfit + TIGHT_TOLERANCE * min(unit, 1), unit / 4)
    return float(allowed + _single_precision_error(numbers))


def _single_precision_error(numbers: Array) -> float:
    """That of numbers such as ``float32(0.1)``. Short binary fractions such as 0.75 have none."""
    fractions = numbers[numbers % 2**-10 != 0]
    rounded = fractions[fractions.astype(np.float32) == fractions]
    return min(_SINGLE_ROUNDING * float(rounded.sum()), SOLVER_TOLERANCE)
