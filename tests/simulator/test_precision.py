"""A circuit's tables are kept between calls, which may differ in precision."""

import jax
import numpy as np
import pennylane as qml
import pytest

ANGLES = np.array([0.3, -1.1])


def qnode(name, **options):
    @qml.qnode(qml.device(name, wires=3, **options))
    def circuit(x):
        qml.RY(x[0] / 3, 0)
        qml.RX(0.7, 1)
        qml.IsingXX(x[1], [0, 2])
        qml.CRY(0.4, [2, 1])
        return qml.expval(qml.Z(1) @ qml.Z(2) / 3 + qml.Z(0) / 7)

    return circuit


def test_autograd_has_64_bits_while_a_compiled_function_has_32():
    circuit = qnode("qhybrid.qubit", kernels="jax")
    expected = jax.grad(qnode("default.qubit"))(ANGLES)
    with jax.enable_x64(False):
        compiled = jax.jit(circuit)
        assert compiled(ANGLES).dtype == np.float32
        found = qml.grad(circuit)(qml.numpy.array(ANGLES))
    np.testing.assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize("is_double_first", [False, True])
def test_the_precision_may_change_between_two_compilations(is_double_first):
    circuit, kept = qnode("qhybrid.qubit", kernels="jax"), []
    expected = qnode("default.qubit")(ANGLES)
    for is_double in (is_double_first, not is_double_first):
        with jax.enable_x64(is_double):
            kept.append(jax.jit(lambda x: circuit(x)))
            found = kept[-1](ANGLES)
        assert found.dtype == (np.float64 if is_double else np.float32)
        np.testing.assert_allclose(found, expected, rtol=1e-13 if is_double else 1e-5)
