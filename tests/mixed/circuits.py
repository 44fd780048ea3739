"""Seeded noisy circuits, as functions of a vector of parameters."""

import numpy as np
import pennylane as qml
from scipy import stats

_GATES = [
    *(qml.RX, qml.RY, qml.RZ, qml.PhaseShift, qml.IsingZZ, qml.IsingXX, qml.IsingXY, qml.CRY),
    *(qml.Rot, qml.U3, qml.SingleExcitation, qml.Hadamard, qml.S, qml.CNOT, qml.CZ, qml.SWAP),
    *(qml.Toffoli, qml.CSWAP, qml.ECR),
]


def _kraus(rng, wires, count):
    side = 2**wires
    isometry = stats.unitary_group.rvs(side * count, random_state=rng)[:, :side]
    return list(isometry.reshape(count, side, side))


def channels(rng):
    """Each takes a strength between 0 and 1/2, and some wires."""
    one, two, three = (_kraus(rng, wires, 3) for wires in (1, 2, 3))
    return [
        lambda p, wires: qml.AmplitudeDamping(p, wires[0]),
        lambda p, wires: qml.GeneralizedAmplitudeDamping(p, 0.3, wires[0]),
        lambda p, wires: qml.PhaseDamping(p, wires[0]),
        lambda p, wires: qml.DepolarizingChannel(p, wires[0]),
        lambda p, wires: qml.BitFlip(p, wires[0]),
        lambda p, wires: qml.PhaseFlip(p, wires[0]),
        lambda p, wires: qml.ResetError(p, 0.1, wires[0]),
        lambda p, wires: qml.PauliError("XY", p, wires[:2]),
        lambda p, wires: qml.PauliError("YZX", p, wires[:3]),
        lambda p, wires: qml.ThermalRelaxationError(0.2, 1.0, 1.4, 0.3, wires[0]),
        lambda p, wires: qml.ThermalRelaxationError(0.1, 1.0, 0.6, 0.2, wires[0]),
        lambda p, wires: qml.QubitChannel(one, wires[:1]),
        lambda p, wires: qml.QubitChannel(two, wires[:2]),
        lambda p, wires: qml.QubitChannel(three, wires[:3]),
    ]


def random_circuit(seed, wires, length=14):
    """A gate function of four parameters, which trains both angles and the strength of noise."""

    def gates(x):
        rng = np.random.default_rng(seed)
        noise = channels(rng)
        for wire in wires:
            qml.RY(rng.normal(), wire)
        for step in range(length):
            order = [wires[k] for k in rng.permutation(len(wires))]
            kind = _GATES[rng.integers(len(_GATES))]
            angles = [rng.normal() * x[rng.integers(3)] for _ in range(kind.num_params)]
            kind(*angles, wires=order[: kind.num_wires])
            if step % 2:
                strength = 0.1 * x[3] ** 2 if step % 4 == 1 else rng.uniform(0, 0.3)
                noise[(seed * 7 + step // 2) % len(noise)](strength, order[::-1])

    return gates


def noisy_qaoa(edges, fields, noise):
    """``noise`` is called with "edge" and each pair, "layer" and each wire, and "end" and each wire."""

    def gates(gamma, beta):
        for wire in range(len(fields)):
            qml.Hadamard(wire)
        for layer in range(len(gamma)):
            for first, second, weight in edges:
                qml.IsingZZ(2 * weight * gamma[layer], [first, second])
                noise("edge", [first, second])
            for wire, field in enumerate(fields):
                qml.RZ(2 * field * gamma[layer], wire)
                noise("layer", wire)
                qml.RX(2 * beta[layer], wire)
        for wire in range(len(fields)):
            noise("end", wire)

    terms = [qml.Z(first) @ qml.Z(second) for first, second, _ in edges]
    terms += [qml.Z(wire) for wire in range(len(fields))]
    return gates, qml.Hamiltonian([weight for *_, weight in edges] + list(fields), terms)


def fits(samples, probabilities):
    """Whether rows of bits could have been drawn with those probabilities, by a chi-squared test."""
    numbers = samples @ (1 << np.arange(samples.shape[1])[::-1])
    counts = np.bincount(numbers, minlength=len(probabilities))
    expected = np.asarray(probabilities) * len(samples)
    rare = expected < 5
    counts = np.append(counts[~rare], counts[rare].sum())
    expected = np.append(expected[~rare], expected[rare].sum() + 1e-3)
    return stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1) > 1e-4
