"""Phases that depend on whether a weighted sum of bits passes a limit, as a knapsack's penalty does.

Written as products of Z, such a term has 2^n of them. Here the sum is added into work wires in the
Fourier basis (Draper, *Addition on a Quantum Computer*), its sign controls the phase, and it is undone.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qhybrid.devices.lean.controls import phase_on_pattern
from qhybrid.devices.lean.gate import Gate, Workspace, conjugated, cx, h, rz
from qhybrid.support.types import Array, Tensor

#: Weights with up to this many decimals become whole numbers. Each decimal takes over three wires.
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Threshold:
    """A linear form s = unit·(u + gap), where u = Σ coefficient·bit + offset is whole and gap ∈ (0, 1].

    So s is positive just where u is not negative.
    """

    coefficients: tuple[int, ...]
    offset: int
    unit: float
    gap: float

    @classmethod
    def of(cls, coefficients: Array, offset: float) -> Threshold | None:
        """None if the coefficients are not whole multiples of a common unit."""
        for decimals in range(_MOST_DECIMALS + 1):
            scaled = coefficients * 10**decimals
            if np.allclose(scaled, np.rint(scaled), rtol=1e-14, atol=0):
                whole = [round(slope) for slope in scaled.tolist()]
                common = math.gcd(*whole)
                shift = offset * 10**decimals / common
                below = math.ceil(shift) - 1
                return cls(
                    tuple(number // common for number in whole),
                    below,
                    common / 10**decimals,
                    shift - below,
                )
        return None

    @property
    def wires(self) -> int:
        """The bits of u in two's complement."""
        lowest = self.offset + sum(min(slope, 0) for slope in self.coefficients)
        highest = self.offset + sum(max(slope, 0) for slope in self.coefficients)
        return max(-lowest - 1, highest, 0).bit_length() + 1

    @property
    def cnots(self) -> int:
        return 2 * (
            len(self.coefficients) - 1 + self.wires * (len(self.coefficients) + self.wires) - 1
        )

    def phase(
        self, step: Tensor, slope: Tensor, bits: Sequence[int], work: Sequence[int]
    ) -> list[Gate]:
        """exp(−i·(step + slope·s)) where s is positive."""
        *digits, sign = register = work[: self.wires]
        gates = phase_on_pattern(step + slope * (self.unit * self.gap), [(sign, 0)], Workspace())
        for place, digit in enumerate(digits):
            gates += phase_on_pattern(
                slope * (self.unit * 2**place), [(sign, 0), (digit, 1)], Workspace()
            )
        return conjugated(self._sum_into(bits, register), gates)

    def _sum_into(self, bits: Sequence[int], register: Sequence[int]) -> list[Gate]:
        """Writes u, up to a phase on each string. The bits are left as differences of neighbours."""
        gates = [cx(earlier, later) for later, earlier in pairwise(bits[::-1])]
        for place, wire in enumerate(register):
            period = 2 << place
            phases = [
                2 * math.pi * (coefficient % period) / period for coefficient in self.coefficients
            ]
            # The wire is to get the phase 2π·u/period. As x = (1 − Z)/2, that is a rotation of its
            # own, and one about each ZZ. A wire in |+⟩ may be taken to hold its parity with the last
            # bit for nothing, and one CNOT then leads to each earlier bit.
            gates.append(h(wire))
            for bit, phase in zip(bits[::-1], phases[::-1], strict=True):
                gates += [rz(-phase / 2, wire), cx(bit, wire)]
            gates.append(rz(2 * math.pi * (self.offset % period) / period + sum(phases) / 2, wire))
            # Taking the lower digits' share out leaves the phase 0 or π, which H turns into a digit.
            for lower, digit in enumerate(register[:place]):
                phase = math.pi * 2.0 ** (lower - place)
                gates += [
                    rz(-phase / 2, wire),
                    cx(digit, wire),
                    rz(phase / 2, wire),
                    cx(digit, wire),
                ]
            gates.append(h(wire))
        return gates
