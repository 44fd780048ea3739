"""Discrete portfolio optimisation."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qhybrid.costs.builders import squared_miss
from qhybrid.costs.cost import Cost
from qhybrid.costs.dense import dense_quadratic_cost
from qhybrid.costs.matrix import dense_matrix
from qhybrid.costs.moves import Moves, crossing_pairs, swaps
from qhybrid.costs.problem import Problem
from qhybrid.costs.solutions import rounded_values, values_by_label
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array, real_number
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Bits, MatrixLike, Solution

#: Two terms of the cost, and the covariance with its copies.
_BYTES_PER_PAIR = 75


def require_room_for_assets(count: int) -> None:
    require_memory(
        _BYTES_PER_PAIR * count**2,
        f"A portfolio of {count:,} assets",
        "Choose fewer with --assets.",
    )


class Portfolio(Problem):
    """Minimise risk·sᵀΣs − (1 − risk)·rᵀs over positions s of −1, 0 or 1 that sum to ``budget``.

    A solution maps each asset to its position. Asset i has the bits 2i (long) and 2i + 1 (short).
    Moves swap long bits or short bits, so each number of short bits is a part of its own, and
    CBQOA takes a start in each.

    Args:
        returns: The expected return r of each asset.
        covariance: Σ, which must be symmetric.
        budget: The net number of positions; half the assets by default.
        risk: From 0, for return alone, to 1, for variance alone.
        long_only: Allow only 0 and 1, with one bit an asset.
        labels: The assets' names; those of pandas inputs, or 0, 1, … by default.

    >>> import qhybrid as qh
    >>> qh.Portfolio([0.5, 1.0], [[1, 0], [0, 4]], budget=1).value({0: 1, 1: 0})
    0.25
    """

    name = "portfolio"
    objective = "cost"
    reads = "assets"
    read_options: ClassVar[Mapping[str, str]] = {
        "budget": "The net number of a portfolio's positions; by default half.",
        "risk": "A portfolio's weight on variance, from 0 to 1; by default 0.5.",
        "long_only": "Whether a portfolio has no short positions.",
    }
    moves_keep_feasibility = True
    window_qubits = 16

    def __init__(
        self,
        returns: Any,
        covariance: MatrixLike,
        budget: int | None = None,
        risk: float = 0.5,
        *,
        long_only: bool = False,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        if hasattr(returns, "loc") and hasattr(covariance, "columns"):
            if set(returns.index) == set(covariance.columns):
                returns = returns.loc[covariance.columns]
            elif not set(returns.index).isdisjoint(covariance.columns):
                odd = set(returns.index) ^ set(covariance.columns)
                raise InputError(f"{odd.pop()!r} is in only one of the returns and the covariance.")
        elif hasattr(returns, "loc") and labels is None:
            labels = returns.index.tolist()
        self.covariance, names = dense_matrix("The covariance", covariance, labels)
        self.returns = finite_array("returns", returns, 1)
        count = len(names)
        require_room_for_assets(count)
        _check_market(self.returns, self.covariance, names)
        self.risk = real_number("risk", risk, 0, 1)
        self.long_only = bool(long_only)
        self.budget = budget = (count + 1) // 2 if budget is None else budget
        least = 0 if long_only else -count
        if (
            isinstance(budget, bool)
            or not isinstance(budget, Integral)
            or not least <= budget <= count
        ):
            raise InputError(
                f"A budget of {budget!r} is impossible: the positions in {count} assets sum to a "
                f"whole number from {least} to {count}."
            )
        self.requirement = f"the positions must sum to the budget, {budget}"
        self.ones = int(budget) if long_only else None
        #: What each of an asset's bits adds to its position.
        self._signs: Array = np.array([1] if long_only else [1, -1])
        super().__init__(self._cost(), names, squared_miss(np.tile(self._signs, count), budget))

    def set_market(self, returns: Array, covariance: Array) -> None:
        """For a copy with other coefficients. Predicted ones need not be a true covariance."""
        self.returns, self.covariance = returns, covariance
        super().__init__(self._cost(), self.labels, self.violation)

    def _cost(self) -> Cost:
        assets = np.repeat(np.arange(len(self.returns)), len(self._signs))
        signs = np.tile(self._signs, len(self.returns))
        risk = self.risk
        covariance = self.covariance

        def pairs_after(bit: int) -> Array:
            asset, later = assets[bit], assets[bit + 1 :]
            both_ways = risk * covariance[asset, later] + risk * covariance[later, asset]
            return signs[bit] * signs[bit + 1 :] * both_ways

        with np.errstate(over="ignore", invalid="ignore"):  # the base refuses what is not finite
            linear = (
                risk * covariance.diagonal()[assets] - ((1 - risk) * self.returns)[assets] * signs
            )
            return dense_quadratic_cost(linear, pairs_after)

    def describe(self) -> str:
        kind = "long only" if self.long_only else "long and short"
        return f"{len(self.labels)} assets, {kind}, budget {self.budget}, risk {self.risk:g}"

    def encode(self, solution: Solution) -> Bits:
        if (by_label := values_by_label(solution, self.labels)) is not None:
            positions = np.zeros(len(self.labels))
            positions[self._positions(by_label)] = rounded_values("Positions", [*by_label.values()])
        else:
            positions = rounded_values("Positions", solution)
        allowed = [*self._signs.tolist(), 0]
        if len(positions) != len(self.labels) or not np.isin(positions, allowed).all():
            raise InputError(f"A solution gives each asset one of the positions {sorted(allowed)}.")
        return (positions[:, None] == self._signs).astype(np.uint8).ravel()

    def decode(self, bits: ArrayLike) -> dict[Hashable, int]:
        positions = self._row(bits).reshape(len(self.labels), -1) @ self._signs
        return dict(zip(self.labels, positions.tolist(), strict=True))

    def measures(self, solution: Solution) -> dict[str, float]:
        """The expected return rᵀs and the volatility √(sᵀΣs), for one unit of money a position.

        Both are for one period of the returns, such as a day for daily prices.

        >>> import qhybrid as qh
        >>> qh.Portfolio([0.1, 0.3], [[0.04, 0], [0, 0.25]]).measures({0: 0, 1: 1})
        {'expected return': 0.3, 'volatility': 0.5}
        """
        positions = self.encode(solution).reshape(len(self.labels), -1) @ self._signs
        variance = max(float(positions @ self.covariance @ positions), 0.0)
        return {"expected return": float(self.returns @ positions), "volatility": variance**0.5}

    def moves(self, start: Bits) -> Moves:
        width = len(self._signs)
        start = np.asarray(start)
        sides = [width * crossing_pairs(start[side::width]) + side for side in range(width)]
        return swaps(np.concatenate(sides))

    def random_bits(self, rng: np.random.Generator, count: int) -> Bits:
        starts = self.component_starts()
        rows = starts[(np.arange(count) + rng.integers(len(starts))) % len(starts)]
        return rng.permuted(rows.reshape(count, len(self.labels), -1), axis=1).reshape(count, -1)

    def component_starts(self) -> Bits:
        if self.long_only:
            return super().component_starts()
        count = len(self.labels)
        shorts = np.arange(max(0, -self.budget), count - max(0, self.budget) + 1)
        ones = np.column_stack([shorts + self.budget, shorts])
        return (
            (np.arange(count)[:, None] < ones[:, None, :]).astype(np.uint8).reshape(len(ones), -1)
        )


def _check_market(returns: Array, covariance: Array, names: Sequence[Hashable]) -> None:
    if len(returns) != len(covariance):
        raise InputError(f"There are {len(returns)} returns but {len(covariance)} covariance rows.")
    gaps = np.abs(covariance - covariance.T)
    if gaps.max(initial=0) > 1e-9 * np.abs(covariance).max(initial=0):
        i, j = divmod(int(gaps.argmax()), len(gaps))
        raise InputError(
            f"The covariance is not symmetric: it has {covariance[i, j]:g} for {names[i]!r} and "
            f"{names[j]!r}, but {covariance[j, i]:g} the other way round. Use (Σ + Σᵀ) / 2."
        )
    if (covariance.diagonal() < 0).any():
        raise InputError(
            f"The variance of {names[int(covariance.diagonal().argmin())]!r} is negative."
        )
