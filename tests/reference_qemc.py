"""The QEMC family by dense matrices, in the manner of ``reference.py``."""

from itertools import combinations, product
from math import comb

import numpy as np
from scipy.linalg import block_diag

import qhybrid as qh
from tests.reference import X, Y, Z, edges_of, kron, layered, on, rotation, z_product


def entangled(weights):
    count = weights.shape[1]
    state, one = np.full(2**count, 2 ** (-count / 2), complex), np.diag([0, 1])
    for layer, rows in enumerate(weights):
        state = (
            kron(rotation(Z, row[2]) @ rotation(Y, row[1]) @ rotation(Z, row[0]) for row in rows)
            @ state
        )
        for control, row in enumerate(rows):
            if len(row) == 4:
                state = on(control, rotation(X, row[3]), count) @ state
            if count > 1:
                target = (control + layer % (count - 1) + 1) % count
                state = state + on(control, one, count) @ on(target, X - np.eye(2), count) @ state
    return state


def with_own_angles(products, params, count):
    """Layers of phases and RX, with an angle for each product, from the shortest to the longest."""
    state, products = (
        np.full(2**count, 2 ** (-count / 2)),
        sorted(products, key=lambda p: (len(p), p)),
    )
    for angles, beta in zip(params["gamma"], params["beta"], strict=True):
        phases = sum(g * z_product(term, count) for g, term in zip(angles, products, strict=True))
        state = kron(rotation(X, 2 * b) for b in beta) @ (np.exp(-1j * phases) * state)
    return state


def brickwork(params):
    count = params["weights"].shape[1]
    state = np.full(2**count, 2 ** (-count / 2), complex)
    for layer, rows in enumerate(params["weights"]):
        state = (
            kron(rotation(Z, row[2]) @ rotation(Y, row[1]) @ rotation(X, row[0]) for row in rows)
            @ state
        )
        for first, angle in zip(
            range(layer % 2, count, 2), params["couplings"][layer], strict=False
        ):
            state = rotation(on(first, X, count) @ on((first + 1) % count, X, count), angle) @ state
    return state


def cut_loss(instance, settings, signals, leaning):
    """The loss halfway through training."""
    edges, nodes = edges_of(instance)
    if settings.loss == "threshold":
        height, loss = 1 / (settings.side or nodes // 2), 0
        for a, b, weight in edges:
            gap, both = abs(signals[a] - signals[b]), signals[a] + signals[b]
            loss += weight * (
                (gap - height) ** 2 + (both - height) ** 2 if weight > 0 else -2 * gap**2
            )
        return loss
    spins, matrix = np.tanh(leaning), np.zeros((nodes, nodes))
    for a, b, weight in edges:
        matrix[a, b] = matrix[b, a] = weight
    energy, depth = spins @ matrix @ spins / 2, -np.linalg.eigvalsh(matrix)[0]
    if settings.loss == "bifurcation":
        places = leaning / 0.8
        forces = matrix @ np.sign(places) / np.linalg.norm(matrix, axis=1)
        wells = np.where(np.abs(places) < 1, places**2 / 2, np.abs(places) - 0.5)
        walls = np.maximum(np.abs(places) - 1, 0) ** 2 / 2
        return np.sum(0.55 * forces * places + (0.08 + 1.32 * 0.5**1.5) * wells + 1.6 * walls)
    if instance.problem.ones is not None:
        energy += depth * (spins.sum() + nodes - 2 * instance.problem.ones) ** 2 / nodes
    if settings.loss == "annealed":
        return energy + 0.45 / 2 * depth * spins @ spins
    if settings.loss == "reheated":
        wells = (matrix**2).sum(axis=1) ** 0.75
        wells *= -np.linalg.eigvalsh(matrix / np.sqrt(np.outer(wells, wells)))[0]
        return energy + 1.1 / 6 * wells @ spins**2 / 2
    sizes = [abs(weight) for *_, weight in edges]
    return energy + (sum(sizes) / 2 + (nodes - 1) / 4 * np.mean(sizes)) / 2 * np.mean(spins**2) ** 2


def tree(weights):
    count = weights.shape[1].bit_length()
    state = np.full(2**count, 2 ** (-count / 2), complex)
    for row in weights:
        for k in range(count):
            angles = row[2**k - 1 : 2 ** (k + 1) - 1] * 2 ** ((k - count + 1) / 2)
            level = block_diag(*(rotation(Y, angle) for angle in angles))
            state = np.kron(level, np.eye(2 ** (count - k - 1))) @ state
    return state


def qemc(instance, settings, params):
    if settings.ansatz == "exponential":
        count = params["beta"].shape[1]
        products = [term for k in range(count) for term in combinations(range(count), k + 1)]
        state = with_own_angles(products, params, count)
    elif settings.ansatz == "tree":
        state = tree(params["weights"])
    else:
        state = (
            brickwork(params) if settings.ansatz == "brickwork" else entangled(params["weights"])
        )
    probabilities = np.abs(state) ** 2
    signals = probabilities[: edges_of(instance)[1]]
    return probabilities, cut_loss(
        instance, settings, signals, 1.5 * (signals * len(probabilities) - 1)
    )


def iqaqe(instance, settings, params):
    edges, nodes = edges_of(instance)
    if settings.order:
        count = next(n for n in range(settings.order, 99) if comb(n, settings.order) >= nodes)
        subsets = list(combinations(range(count), settings.order))[:nodes]
        rule = {
            "polynomial": all,
            "correlation": lambda b: len(set(b)) == 1,
            "parity": lambda b: sum(b) % 2 == 0,
        }
        strings = list(product((0, 1), repeat=count))
        lists = [
            [k for k, x in enumerate(strings) if rule[settings.encoding]([x[q] for q in s])]
            for s in subsets
        ]
    elif settings.encoding == "extended":
        block = 2 ** (settings.qubits - (nodes - 1).bit_length())
        lists = [
            range(node * block, node * block + (settings.cardinality or block))
            for node in range(nodes)
        ]
    else:
        lists = settings.encoding
    if settings.ansatz == "parity":
        signs = 1 - 2 * np.array(strings)
        costs = sum(
            w * signs[:, list({*subsets[a]} ^ {*subsets[b]})].prod(axis=1) for a, b, w in edges
        )
        state = np.full(2**count, 2 ** (-count / 2))
        probabilities = layered(
            state, costs, params, lambda b: kron([rotation(X, 2 * b)] * count), 1
        )[0]
    elif settings.ansatz == "parity-edges":
        products = {tuple(sorted({*subsets[a]} ^ {*subsets[b]})) for a, b, _ in edges}
        probabilities = np.abs(with_own_angles(products, params, count)) ** 2
    else:
        probabilities = np.abs(entangled(params["weights"])) ** 2
    combine = {"sum": np.sum, "mean": np.mean, "geometric": lambda p: np.exp(np.log(p).mean())}

    def signals(of):
        raw = np.array([combine[settings.combine](of[list(states)]) for states in lists])
        return raw / raw.sum()

    leaning = 1.5 * (signals(probabilities) / signals(np.ones(len(probabilities))) - 1)
    return probabilities, cut_loss(instance, settings, signals(probabilities), leaning)


def pce(instance, settings, params):
    state, count, nodes = (
        entangled(params["weights"]),
        params["weights"].shape[1],
        edges_of(instance)[1],
    )
    strings = [
        (pauli, s) for pauli in (X, Y, Z) for s in combinations(range(count), settings.order)
    ][:nodes]
    matrices = [
        kron([pauli if q in s else np.eye(2) for q in range(count)]) for pauli, s in strings
    ]
    signals = np.array([(state.conj() @ matrix @ state).real for matrix in matrices])
    bases = [
        np.array([[1, 1], [1, -1]]) / 2**0.5,
        np.array([[1, -1j], [1, 1j]]) / 2**0.5,
        np.eye(2),
    ]
    probabilities = [np.abs(kron([basis] * count) @ state) ** 2 for basis in bases]
    used = -(-nodes // comb(count, settings.order))
    leaning = 1.5 * count ** (settings.order // 2) * signals
    return np.squeeze(probabilities[:used]), cut_loss(instance, settings, signals, leaning)


REFERENCES = {qh.QEMC: qemc, qh.IQAQE: iqaqe, qh.PCE: pce}
