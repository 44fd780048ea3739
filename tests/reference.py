"""Every algorithm by dense matrices and matrix exponentials, straight from its formulas.

Each function takes an instance, the algorithm's settings and parameters, and returns the
probabilities and the loss.
"""

from functools import reduce
from itertools import combinations

import numpy as np
from scipy.linalg import expm
from scipy.special import expit

import qhybrid as qh
from tests.instances import flip

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def kron(factors):
    return reduce(np.kron, factors)


def on(qubit, gate, count):
    return kron([gate if k == qubit else np.eye(2) for k in range(count)])


def rotation(pauli, angle):
    return expm(-0.5j * angle * pauli)


def cvar(costs, probabilities, alpha):
    total, left = 0.0, alpha
    for cost, probability in sorted(zip(costs, probabilities, strict=True)):
        total += cost * min(probability, left)
        left -= min(probability, left)
    return total / alpha


def adjacency(move, strings):
    matrix = np.zeros((len(strings),) * 2)
    for column, x in enumerate(strings):
        if move(x) != x:
            matrix[strings.index(move(x)), column] = 1
    return matrix


def basis_state(instance):
    return np.array([x == instance.start_bits for x in instance.strings], complex)


def walk_state(instance, params, steps=3, state=None):
    z = instance.start_bits
    state = basis_state(instance) if state is None else state
    for move in instance.moves(z) * steps:
        weight = expit(params["theta"] * (instance.cost(z) - instance.cost(move(z))))
        state = (
            expm(1j * weight * params["time"] / steps * adjacency(move, instance.strings)) @ state
        )
    return state


def uniform_state(instance):
    ones = instance.problem.ones
    inside = np.array(
        [instance.confined_to(x) and ones in (None, sum(x)) for x in instance.strings]
    )
    return inside / np.sqrt(inside.sum())


def layered(state, costs, params, mixer, alpha, phases=None):
    for gamma, beta in zip(params["gamma"], params["beta"], strict=True):
        state = mixer(beta) @ (np.exp(-1j * (phases(gamma) if phases else gamma * costs)) * state)
    return np.abs(state) ** 2, cvar(costs, np.abs(state) ** 2, alpha)


def amplified(state, instance, settings, params):
    projector = np.outer(state, state.conj())
    return layered(
        state, instance.costs, params, lambda b: expm(-1j * b * projector), settings.alpha
    )


def cbqoa(instance, settings, params):
    state = walk_state(instance, params, settings.trotter_steps)
    if settings.mixer == "reflection":
        return amplified(state, instance, settings, params)
    walk = walk_state(instance, params, settings.trotter_steps, np.eye(len(state)))
    distances = (np.array(instance.strings) != instance.start_bits).sum(axis=1)

    def mixer(beta):
        return walk * np.exp(-1j * beta * distances) @ walk.conj().T

    return layered(state, instance.costs, params, mixer, settings.alpha)


def grover(instance, settings, params):
    return amplified(uniform_state(instance), instance, settings, params)


def penalised_costs(instance):
    """The penalty is the project's own choice; the tests of problems check what it must do."""
    problem = instance.problem
    return (
        problem.penalised_cost()(instance.strings)
        if problem.moves_keep_feasibility
        else instance.costs
    )


def by_moves(state, costs, moves, instance, settings, params):
    matrices = [adjacency(move, instance.strings) for move in moves]

    def mixer(beta):
        pairs = zip(np.broadcast_to(beta, len(moves)), matrices, strict=True)
        return reduce(
            lambda done, pair: expm(-1j * pair[0] * pair[1]) @ done, pairs, np.eye(len(state))
        )

    def each_term(gamma):
        wires = range(instance.problem.size)
        terms = list(zip(*instance.problem.hamiltonian().terms(), strict=True))[1:]
        return sum(
            g * c * op.matrix(wires).diagonal() for g, (c, op) in zip(gamma, terms, strict=True)
        )

    return layered(state, costs, params, mixer, settings.alpha, settings.multi_angle and each_term)


def qaoa(instance, settings, params):
    size = instance.problem.size
    state, moves = np.full(2**size, 2 ** (-size / 2)), [flip(i) for i in range(size)]
    return by_moves(state, penalised_costs(instance), moves, instance, settings, params)


def alternating(instance, settings, params):
    moves = instance.moves(instance.start_bits)
    return by_moves(basis_state(instance), instance.costs, moves, instance, settings, params)


def warm_start(instance, settings, params):
    rounded = settings.relaxation is None
    values = (
        np.clip(instance.start_bits, 0.25, 0.75)
        if rounded
        else np.clip(settings.relaxation, 0.1, 0.9)
    )
    angles, sign = 2 * np.arcsin(np.sqrt(values)), -1 if rounded else 1

    def mixer(beta):
        return kron(
            rotation(Y, sign * a) @ rotation(Z, -2 * beta) @ rotation(Y, -sign * a) for a in angles
        )

    state = kron(rotation(Y, angle)[:, 0] for angle in angles)
    return layered(state, penalised_costs(instance), params, mixer, settings.alpha)


def qwoa(instance, settings, params):
    costs = instance.costs[uniform_state(instance) > 0]
    count = len(costs)
    gaps = (np.arange(count)[:, None] - np.arange(count)) % count
    graph = gaps != 0 if settings.graph == "complete" else np.isin(gaps, (1, count - 1))
    state = np.full(count, count**-0.5)
    probabilities, loss = layered(
        state, costs, params, lambda b: expm(-1j * b * graph), settings.alpha
    )
    return np.pad(probabilities, (0, 2 ** (count - 1).bit_length() - count)), loss


def cnr(instance, settings, params):
    if settings.initial == "product":
        state = kron(rotation(Y, angle)[:, 0] for angle in params["angles"])
    else:
        state = (
            walk_state(instance, params) if settings.initial == "walk" else uniform_state(instance)
        )
    probabilities, costs, readings = np.abs(state) ** 2, instance.costs, 2**settings.precision
    phases = (costs[None, :] - costs[:, None]) / (2 * np.pi * settings.scale)
    replaced = (
        sum(
            np.abs(
                sum(np.exp(2j * np.pi * k * (phases - reading / readings)) for k in range(readings))
            )
            ** 2
            for reading in range(readings // 2, readings)
        )
        / readings**2
    )
    for _ in range(settings.levels):
        probabilities = probabilities * ((1 - replaced) @ probabilities + probabilities @ replaced)
    return probabilities, cvar(costs, probabilities, settings.alpha)


def z_product(qubits, count):
    return kron([Z.diagonal() if q in qubits else np.ones(2) for q in range(count)])


def edges_of(instance):
    """The cut's edges, read off the cost. Fields become edges to one more node."""
    size, spins = instance.problem.size, 1 - 2 * np.array(instance.strings)
    costs = np.array([instance.cost(x) for x in instance.strings])
    spins = np.column_stack([spins, np.ones(len(spins))])
    edges = [
        (a, b, 2 * np.mean(costs * spins[:, a] * spins[:, b]))
        for a, b in combinations(range(size + 1), 2)
    ]
    edges = [edge for edge in edges if abs(edge[2]) > 1e-12]
    return edges, max(size, 1 + max(b for _, b, _ in edges))


def parity_qaoa(instance, settings, params):
    (edges, spins), is_explicit = edges_of(instance), settings.form == "explicit"
    pairs = list(combinations(range(spins), 2))

    def z(a, b):
        return z_product([pairs.index((min(a, b), max(a, b)))] if a != b else [], len(pairs))

    cycles = [
        z(i, j) * z(i, j + 1) * z(i + 1, j) * z(i + 1, j + 1)
        for i, j in combinations(range(spins - 1), 2)
    ]
    broken, fields = sum(cycle < 0 for cycle in cycles), sum(w / 2 * z(a, b) for a, b, w in edges)
    lines = [kron([X if spin in pair else np.eye(2) for pair in pairs]) for spin in range(spins)]
    mixer = sum(on(q, X, len(pairs)) for q in range(len(pairs))) if is_explicit else sum(lines)
    state = np.ones(len(fields)) * (is_explicit | (broken == 0))
    state /= np.linalg.norm(state)
    for layer, (gamma, beta) in enumerate(zip(params["gamma"], params["beta"], strict=True)):
        phases = gamma * fields + (params["omega"][layer] * broken if is_explicit else 0)
        state = expm(-1j * beta * mixer) @ (np.exp(-1j * phases) * state)
    costs = sum(w * (z(k, a) * z(k, b) - 1) / 2 for a, b, w in edges for k in range(spins)) / spins
    return np.abs(state) ** 2, cvar(costs, np.abs(state) ** 2, settings.alpha)


REFERENCES = {
    qh.ParityQAOA: parity_qaoa,
    qh.CBQOA: cbqoa,
    qh.GroverQAOA: grover,
    qh.QAOA: qaoa,
    qh.WarmStartQAOA: warm_start,
    qh.AlternatingQAOA: alternating,
    qh.QWOA: qwoa,
    qh.CNR: cnr,
}
REFERENCES[qh.RecursiveQAOA] = lambda instance, settings, params: REFERENCES[qh.QAOA](
    instance, qh.QAOA(layers=settings.layers), params
)
REFERENCES[qh.QAOAInQAOA] = lambda instance, settings, params: REFERENCES[qh.QAOA](
    instance, settings.inner, params
)
