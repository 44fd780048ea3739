"""Derivatives, seeds and result types under each framework, as default.qubit has them."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
from pennylane import X, Z

from qhybrid import InputError

pytestmark = pytest.mark.slow

POINT = np.array([0.4, 0.9])
SAME, MIXED = -np.cos(POINT).prod(), np.sin(POINT).prod()


def node(function, name="qhybrid.qubit", seed=1, **options):
    return qml.QNode(function, qml.device(name, seed=seed), **options)


def product_of_cosines(x):
    qml.RY(x[0], 0)
    qml.RX(x[1], 0)
    return qml.expval(Z(0))


@pytest.mark.parametrize("method", ["best", "adjoint"])
@pytest.mark.exhaustive
def test_autograds_hessian(method):
    found = qml.jacobian(qml.grad(node(product_of_cosines, diff_method=method)))(
        qml.numpy.array(POINT)
    )
    np.testing.assert_allclose(found, [[SAME, MIXED], [MIXED, SAME]], atol=1e-12)


def test_torchs_hessian():
    torch = pytest.importorskip("torch")
    found = torch.autograd.functional.hessian(node(product_of_cosines), torch.tensor(POINT))
    np.testing.assert_allclose(found, [[SAME, MIXED], [MIXED, SAME]], atol=1e-12)


def test_the_devices_own_calls_give_each_gate_its_derivative():
    angle = np.array(0.4)
    tape = qml.tape.QuantumScript(
        [qml.RY(angle, 0), qml.RY(angle, 1)], [qml.expval(Z(0) + 2 * Z(1))], trainable_params=[0, 1]
    )
    device, expected = qml.device("qhybrid.qubit"), -np.sin(0.4) * np.array([1, 2])
    np.testing.assert_allclose(device.compute_derivatives(tape), expected)
    np.testing.assert_allclose(device.compute_vjp(tape, 3.0), 3 * expected)


def test_backpropagation_by_autograd_follows_a_sparse_observable():
    def circuit(x):
        qml.RY(x, 0)
        return qml.expval(qml.SparseHamiltonian(Z(0).sparse_matrix(), [0]))

    found = qml.grad(node(circuit, diff_method="backprop"))(qml.numpy.array(0.4))
    assert found == pytest.approx(-np.sin(0.4))


@pytest.mark.parametrize("kind", [qml.StatePrep, qml.MottonenStatePreparation])
def test_a_trained_state_that_must_be_made_of_gates_is_refused_at_a_zero(kind):
    def circuit(x):
        qml.Hadamard(0)
        kind(qml.math.stack([qml.math.cos(x), 0 * x, 0 * x, qml.math.sin(x)]), [0, 1])
        return qml.expval(Z(0))

    for gradient, x in ((jax.grad, 0.4), (qml.grad, qml.numpy.array(0.4))):
        with pytest.raises(InputError, match="amplitude is zero"):
            gradient(node(circuit))(x)


def test_sparse_gates_and_states():
    matrix = qml.matrix(qml.IsingXY(0.7, [0, 1]) @ qml.RY(0.3, 0))

    def circuit(form):
        qml.StatePrep(form(np.array([[0.6, 0, 0.8, 0]])), [0, 1])
        qml.QubitUnitary(form(matrix), [1, 0])
        return qml.state()

    expected = node(circuit, "default.qubit")(np.squeeze)
    np.testing.assert_allclose(node(circuit)(scipy.sparse.csr_matrix), expected, atol=1e-12)


@pytest.mark.parametrize("labels", [["a", "b", "c"], [2, 0, 1], [3, 1, 2]])
def test_samples_of_all_wires_come_in_default_qubits_order(labels):
    def circuit():
        qml.CSWAP(labels)
        qml.X([labels[0]])
        return qml.sample(), qml.counts(), qml.expval(Z("idle"))

    found, expected = (
        node(circuit, name, shots=2)() for name in ("qhybrid.qubit", "default.qubit")
    )
    assert found[0].tolist() == expected[0].tolist() and found[1] == expected[1]


def tosses(angle):
    qml.RY(angle, 0)
    return qml.sample(wires=0), qml.expval(X(0))


def test_a_traced_key_seeds_samples_and_gradients():
    @jax.jit
    def twice(key, angle):
        circuit = node(tosses, seed=key, shots=400)
        mean = node(lambda x: (qml.RY(x, 0), qml.expval(X(0)))[1], seed=key, shots=400)
        return circuit(angle)[0], circuit(angle)[0], jax.grad(mean)(angle)

    first, again, other = (twice(jax.random.key(seed), 1.0) for seed in (1, 1, 2))
    assert first[0].shape == (400, 1) and first[0].mean() == pytest.approx(
        np.sin(0.5) ** 2, abs=0.08
    )
    assert (first[0] == again[0]).all()
    assert (first[0] != first[1]).any() and (first[0] != other[0]).any()
    assert first[2] == pytest.approx(np.cos(1), abs=0.15)


def test_the_default_seed_follows_numpy():
    drawn = []
    for _ in range(2):
        np.random.seed(5)  # noqa: NPY002
        drawn.append(qml.QNode(tosses, qml.device("qhybrid.qubit"), shots=64)(1.5)[0].tolist())
    assert drawn[0] == drawn[1]


def family(result):
    return "jax" if isinstance(result, jax.Array) else qml.math.get_interface(result)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (float, {}),
        (float, {"interface": "jax"}),
        (float, {"interface": "jax", "shots": 5}),
        (float, {"interface": "autograd"}),
        (float, {"seed": jax.random.PRNGKey(1), "shots": 5}),
        (jnp.array, {"diff_method": None}),
        (qml.numpy.array, {}),
        (qml.numpy.array, {"shots": 5}),
    ],
)
def test_results_have_default_qubits_types(make, options):
    def circuit(x):
        qml.RY(x, 0)
        return qml.var(X(0)), qml.expval(Z(0))

    found, expected = (
        [(family(part), np.shape(part)) for part in node(circuit, name, **options)(make(0.3))]
        for name in ("qhybrid.qubit", "default.qubit")
    )
    assert found == expected
