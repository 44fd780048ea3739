"""Means of Pauli sums, and the other measurements that autograd gets without JAX."""

from functools import reduce

import jax
import numpy as np
import pennylane as qml
import pytest
from pennylane import X, Y, Z

from qhybrid.simulator import frameworks
from qhybrid.simulator.kernels import threads
from qhybrid.simulator.statevector.pauli_means import PauliMeans

LETTERS = {"I": np.eye(2), "X": X.compute_matrix(), "Y": Y.compute_matrix(), "Z": np.diag([1, -1])}


def random_sum(rng, qubits, terms):
    """As PennyLane's sentence, and as a dense matrix."""
    words = ["".join(rng.choice(list("IXYZ"), qubits)) for _ in range(terms)]
    # These share their flips with the first.
    words += [words[0].translate(str.maketrans(*pair)) for pair in (("XY", "YX"), ("IZ", "ZI"))]
    weights = rng.normal(size=len(words))
    ops = [qml.pauli.string_to_pauli_word(word) for word in words]
    matrices = [reduce(np.kron, map(LETTERS.get, word)) for word in words]
    return qml.dot(weights, ops).pauli_rep, np.tensordot(weights, matrices, 1)


@pytest.mark.parametrize(("qubits", "dtype"), [(1, complex), (4, np.complex64), (9, complex)])
def test_means_and_costates_are_those_of_the_matrices(qubits, dtype, monkeypatch):
    monkeypatch.setattr(threads, "GRAIN", 64)
    rng = np.random.default_rng(qubits)
    sentences, matrices = zip(*(random_sum(rng, qubits, terms) for terms in (7, 1, 3)), strict=True)
    state = rng.normal(size=(1 << qubits, 2)) @ [1, 1j]
    state = (state / np.linalg.norm(state)).astype(dtype)
    means, cotangents = PauliMeans(sentences, qml.wires.Wires(range(qubits))), rng.normal(size=3)
    images, error = np.array(matrices) @ state, 100 * np.finfo(dtype).eps
    np.testing.assert_allclose(means(state), (images @ state.conj()).real, atol=error)
    np.testing.assert_allclose(
        means.costate(state, cotangents), 2 * cotangents @ images, atol=error
    )


def entangled(x):
    for wire, angle in zip("cabd", x, strict=True):
        qml.Rot(0.3, angle, 2 * angle, wire)
    qml.SingleExcitation(x[0], ["d", "a"])
    qml.DoubleExcitation(x[1], ["b", "d", "c", "a"])
    qml.ctrl(qml.adjoint(qml.SingleExcitation(x[2], ["a", "b"])), ["c"], control_values=[0])
    qml.SWAP(["c", "b"])


def on_a_listed_space(x):
    qml.BasisState(np.arange(11) % 3 == 0, ["a", "b", "c", "d", *range(7)])
    for pair, angle in zip(("ab", "cd", "bc", ["d", 0]), x, strict=True):
        qml.IsingXY(angle, list(pair))
        qml.RZ(angle, pair[0])


MEASURED = {
    "one sum": lambda: [qml.expval(0.7 * X("a") @ Y("b") - Y("d") @ Z("a") + 0.2 * Z("c") + 3)],
    "each Z": lambda: [qml.expval(Z(wire)) for wire in "dacb"],
    "idle wires": lambda: [qml.expval(Y("a") @ X("b") @ Z("idle")), qml.expval(X("idle") @ Z("a"))],
    "probabilities": lambda: [qml.probs(["d", "a", "b"])],
    "all kinds": lambda: [
        qml.var(X("a") @ Y("b") + 0.5 * Z("b")),
        qml.expval(Y("c") @ X("d")),
        qml.probs(["c"]),
        qml.expval(qml.Hermitian(np.array([[1, 0.5j], [-0.5j, -0.3]]), "b")),
    ],
}
POINT = np.array([0.7, -1.2, 0.4, 2.1])


def values(name, gates, measured):
    node = qml.QNode(lambda x: (gates(x), measured())[1], qml.device(name))
    return lambda x: qml.math.hstack(node(x))


@pytest.mark.parametrize("gates", [entangled, on_a_listed_space])
@pytest.mark.parametrize("measured", MEASURED)
def test_autograd_gets_default_qubits_jacobian_without_jax(gates, measured, monkeypatch):
    monkeypatch.setattr(frameworks, "double_precision", None)  # every way into JAX
    ours, theirs = (
        values(n, gates, MEASURED[measured]) for n in ("qhybrid.qubit", "default.qubit")
    )
    point = qml.numpy.array(POINT)
    np.testing.assert_allclose(ours(point), theirs(POINT), atol=1e-12)
    differences = [(theirs(POINT + h) - theirs(POINT - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(qml.jacobian(ours)(point), np.transpose(differences), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("jacobian", [jax.jacrev, jax.jacfwd])
def test_jax_differentiates_the_means_in_either_mode(jacobian):
    def measured():
        return MEASURED["one sum"]() + MEASURED["idle wires"]()

    expected = qml.jacobian(values("default.qubit", entangled, measured))(qml.numpy.array(POINT))
    found = jax.jit(jacobian(values("qhybrid.qubit", entangled, measured)))(POINT)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_an_operator_that_is_not_hermitian_keeps_its_imaginary_part():
    def measured():
        return [qml.expval(X("a") @ Y("a") + X("b"))]

    expected = values("default.qubit", entangled, measured)(POINT)
    assert abs(expected.imag) > 0.01
    np.testing.assert_allclose(values("qhybrid.qubit", entangled, measured)(POINT), expected)
