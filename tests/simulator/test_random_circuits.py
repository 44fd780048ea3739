"""Seeded random circuits give default.qubit's values and the gradient of finite differences."""

import jax
import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
from pennylane import X, Y, Z
from pennylane import math as m

import qhybrid as qh
from qhybrid import templates as t

pytestmark = pytest.mark.slow

LABELS = [[0, 1, 2], [2, 0, 1], ["b", 0, "a"], [5, 1, 3]]
FORMULA = qh.MaxSAT([[1, -2, 3], [2], [-1, -3]], weights=[1.0, 0.4, 2.5])
MATRIX = np.array([[1, 0.5j], [-0.5j, -0.3]])


def amplitudes(x):
    """Zeros are where a decomposition into angles has no derivative."""
    return m.stack([m.cos(x), 0 * x, 0 * x, m.sin(x)])


#: Each applies something with the angle x to some of the wires a, b and c.
GATES = [
    lambda x, a, b, c: qml.RX(x, [a]),
    lambda x, a, b, c: qml.U3(x, 0.3, 2 * x, [a]),
    lambda x, a, b, c: qml.CRY(x, [a, b]),
    lambda x, a, b, c: qml.CSWAP([a, b, c]),
    lambda x, a, b, c: qml.PauliRot(x, "XIY", [a, b, c]),
    lambda x, a, b, c: qml.adjoint(qml.SingleExcitationPlus(x, [a, b])),
    lambda x, a, b, c: qml.ctrl(qml.IsingXX(x, [a, b]), [c], control_values=[0]),
    lambda x, a, b, c: qml.ctrl(qml.GlobalPhase(x, [a]), [b]),
    lambda x, a, b, c: qml.QubitUnitary(qml.RY.compute_matrix(x), [a]),
    lambda x, a, b, c: qml.QubitUnitary(qml.IsingXX.compute_matrix(x), [a, b]),
    lambda x, a, b, c: qml.adjoint(qml.QubitUnitary(qml.RX.compute_matrix(x), [a])),
    lambda x, a, b, c: qml.DiagonalQubitUnitary(qml.IsingZZ.compute_eigvals(x), [a, b]),
    lambda x, a, b, c: qml.TrotterProduct(0.5 * X([a]) + Z([a]) @ Z([b]), x, n=2, order=2),
    lambda x, a, b, c: qml.evolve(Z([a]) @ Z([b]) + 0.3 * Z([a]), x),
    lambda x, a, b, c: qml.evolve(Y([a]) + 0.5 * Z([a]) @ X([b]), x),
    lambda x, a, b, c: qml.evolve(qml.Projector([1], [a]), x),
    lambda x, a, b, c: qml.ApproxTimeEvolution(qml.dot([x, 0.4], [X([a]), Y([b])]), 0.7, 2),
    lambda x, a, b, c: qml.QFT([a, b]),
    lambda x, a, b, c: t.PhaseSeparator(x, FORMULA, [a, b, c]),
    lambda x, a, b, c: qml.ctrl(t.PhaseSeparator(x, qh.MaxCut([(0, 1, 1.5)]), [a, b]), [c]),
    lambda x, a, b, c: t.MoveMixer(x, [a, b, c], [qh.Swap(2, 1)]),
    lambda x, a, b, c: t.ReflectionMixer(x, t.UniformState([a, b, c], ones=1)),
]
PREPARATIONS = [
    lambda x, a, b, c: None,
    lambda x, a, b, c: qml.BasisState(np.array([1, 0]), [a, b]),
    lambda x, a, b, c: qml.StatePrep(amplitudes(x), [a, b]),
    lambda x, a, b, c: (qml.RY(x, [c]), qml.StatePrep(amplitudes(x), [a, b])),
    lambda x, a, b, c: t.UniformState([a, b, c], strings=[[0, 0, 1], [0, 1, 1]]),
]


def sparse(a, b, dense):
    """default.qubit is given the same observable as a dense matrix."""
    matrix = np.kron(MATRIX, np.diag([1, -2])) + np.kron(np.eye(2), MATRIX)
    if dense:
        return qml.Hermitian(matrix, [a, b])
    return qml.SparseHamiltonian(scipy.sparse.csr_matrix(matrix), [a, b])


MEASUREMENTS = [
    lambda x, a, b, c, dense: qml.expval(0.7 * Z([a]) @ Z([b]) - Z([c])),
    lambda x, a, b, c, dense: qml.expval(qml.dot([x, 0.5], [X([a]) @ Y([b]), Z([c])])),
    lambda x, a, b, c, dense: qml.var(X([a]) + 0.5 * Z([b])),
    lambda x, a, b, c, dense: qml.var(qml.s_prod(x, X([a])) + Z([a])),
    lambda x, a, b, c, dense: qml.expval(qml.Hermitian(MATRIX, [a])),
    lambda x, a, b, c, dense: qml.expval(qml.Projector([1, 0], [a, b])),
    lambda x, a, b, c, dense: qml.expval(sparse(a, b, dense)),
    lambda x, a, b, c, dense: qml.expval(qml.s_prod(0.5, sparse(a, b, dense)) @ X([c]) + Z([a])),
    lambda x, a, b, c, dense: qml.var(sparse(a, b, dense)),
    lambda x, a, b, c, dense: qml.probs([b, a]),
    lambda x, a, b, c, dense: qml.probs(op=X([a])),
    lambda x, a, b, c, dense: qml.probs(),
    lambda x, a, b, c, dense: qml.state(),
    lambda x, a, b, c, dense: qml.density_matrix([b, a]),
    lambda x, a, b, c, dense: qml.purity([a]),
]


def random_circuit(seed, dense):
    """The seed counts through each list, so that few seeds meet every entry."""
    labels = LABELS[seed % len(LABELS)]

    def circuit(x):
        rng = np.random.default_rng(seed)

        def wires():
            return [labels[place] for place in rng.permutation(3)]

        PREPARATIONS[seed % len(PREPARATIONS)](x[0], *wires())
        for angle, wire in zip((0.4, 1.3, 2.1), wires(), strict=True):
            qml.Rot(0.2, angle, -0.5, [wire])
        GATES[seed % len(GATES)](x[1], *wires())
        GATES[rng.integers(len(GATES))](x[2], *wires())
        chosen = [seed % len(MEASUREMENTS), rng.integers(len(MEASUREMENTS))][: 1 + seed % 2]
        return [MEASUREMENTS[number](x[0], *wires(), dense) for number in chosen]

    return circuit


def flattened(node):
    def values(x):
        parts = [m.reshape(result, (-1,)) + 0j for result in node(x)]
        return m.concatenate([m.real(part) for part in parts] + [m.imag(part) for part in parts])

    return values


def by_jax(loss, point):
    return jax.grad(loss)(jax.numpy.asarray(point))


def by_jit(loss, point):
    return jax.jit(jax.grad(loss))(point)


def by_autograd(loss, point):
    return qml.grad(loss)(qml.numpy.array(point))


def by_torch(loss, point):
    torch = pytest.importorskip("torch")
    x = torch.tensor(point, requires_grad=True)
    return torch.autograd.grad(loss(x), x)[0].numpy()


def check(seed, gradient_of):
    point = np.array([0.7, 0.0 if seed % 3 else -0.6, 1.1])  # at zero, a matrix is the identity
    ours = flattened(qml.QNode(random_circuit(seed, dense=False), qml.device("qhybrid.qubit")))
    theirs = flattened(qml.QNode(random_circuit(seed, dense=True), qml.device("default.qubit")))
    expected = theirs(point)
    np.testing.assert_allclose(ours(point), expected, atol=1e-7)
    weights = np.random.default_rng(seed).normal(size=len(expected))
    differences = [(theirs(point + h) - theirs(point - h)) / 2e-5 for h in 1e-5 * np.eye(3)]

    def loss(x):
        values = ours(x)
        return m.sum(values * m.convert_like(weights, values))

    np.testing.assert_allclose(gradient_of(loss, point), np.array(differences) @ weights, atol=1e-6)


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")  # autograd's, at any real()
@pytest.mark.parametrize("seed", range(len(GATES)))
@pytest.mark.exhaustive
def test_values_and_gradients(seed):
    check(seed, [by_autograd, by_jit, by_autograd, by_jax, by_autograd, by_torch, by_jit][seed % 7])
