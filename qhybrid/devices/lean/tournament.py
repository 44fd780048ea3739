"""CNR's comparison and overwrite, and the Fourier transform."""

from collections.abc import Sequence
from itertools import pairwise
from math import pi

from qhybrid.costs.cost import Cost
from qhybrid.devices.lean.conjunction import signed_toffoli
from qhybrid.devices.lean.controls import phase_on_pattern
from qhybrid.devices.lean.gate import Gate, Workspace, conjugated, cx, h, inverse
from qhybrid.devices.lean.parities import z_rotations


def fourier_transform(wires: Sequence[int]) -> list[Gate]:
    """The quantum Fourier transform without its closing swaps, so its output is in reverse order."""
    gates = []
    for place, wire in enumerate(wires):
        gates.append(h(wire))
        for distance, later in enumerate(wires[place + 1 :], 1):
            gates += phase_on_pattern(-pi / 2**distance, [(wire, 1), (later, 1)], Workspace())
    return gates


def comparison(cost: Cost, scale: float, wires: Sequence[int]) -> list[Gate]:
    """Phase estimation of exp(+i·(f(S) − f(T))/M).

    An ancilla's control is (1 − Z)/2, so each product P of the cost gives one rotation about P for all
    ancillas together, and one about P·Z for each. With the ancillas held as differences of neighbours,
    those lie one CNOT apart.
    """
    size = cost.size
    ancillas = wires[2 * size :]
    terms = list(cost.varying.polynomial.products())
    products, angles = [], []
    for register, sign in ((wires[:size], 1), (wires[size : 2 * size], -1)):
        for bits, coefficient in terms:
            register_wires = tuple(register[bit] for bit in bits)
            angle = sign * coefficient / scale
            products += [(*register_wires, *ancillas[:count]) for count in range(len(ancillas) + 1)]
            powers = [2 ** (len(ancillas) - 1 - place) for place in range(len(ancillas))]
            angles += [angle * sum(powers), *(-angle * power for power in powers)]
    differences = [cx(earlier, later) for later, earlier in pairwise(ancillas[::-1])]
    swaps = [
        gate
        for first, second in zip(ancillas[: len(ancillas) // 2], ancillas[::-1], strict=False)
        for gate in (cx(first, second), cx(second, first), cx(first, second))
    ]
    phases = conjugated(differences, z_rotations(products, angles))
    return [*map(h, ancillas), *phases, *swaps, *inverse(fourier_transform(ancillas))]


def overwrite(wires: Sequence[int]) -> list[Gate]:
    """Two Toffolis a bit, in three CNOTs each: both negate only the string 1, 0, 0, and that cancels."""
    control, size = wires[0], len(wires) // 2
    pairs = zip(wires[1 : size + 1], wires[size + 1 :], strict=True)
    return [
        gate
        for target, support in pairs
        for pair in ((target, support), (support, target))
        for gate in signed_toffoli(control, *pair, angle=-pi / 4)
    ]
