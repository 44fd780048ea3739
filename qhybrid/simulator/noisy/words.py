"""Between the means of all Pauli words and a density matrix, for NumPy's arrays and for JAX's."""

import numpy as np

from qhybrid.simulator.noisy.channels import PAULIS
from qhybrid.support.types import Array, Tensor

_SIGNS = np.array([[1, 1], [1, -1]]) / 2


def _on_each_qubit(matrix: Array, values: Tensor, qubits: int) -> Tensor:
    """Each pass acts on the first axis and makes it the last, so all end up in their places."""
    for _ in range(qubits):
        values = values.reshape(len(matrix), -1).T @ matrix.T
    return values.reshape(-1)


def pauli_means(density_matrix: Tensor) -> Tensor:
    qubits = len(density_matrix).bit_length() - 1
    paired = np.arange(2 * qubits).reshape(2, qubits).T.ravel().tolist()
    entries = density_matrix.reshape((2,) * 2 * qubits).transpose(paired)
    return _on_each_qubit(PAULIS.conj().reshape(4, 4), entries, qubits).real


def density_matrix(means: Tensor, qubits: int) -> Tensor:
    entries = _on_each_qubit(PAULIS.reshape(4, 4).T / 2, means, qubits)
    kets_first = np.arange(2 * qubits).reshape(qubits, 2).T.ravel().tolist()
    return entries.reshape((2,) * 2 * qubits).transpose(kets_first).reshape(1 << qubits, -1)


def probabilities(means_of_z: Tensor, qubits: int) -> Tensor:
    """From the means of the 2^n products of Z."""
    return _on_each_qubit(_SIGNS, means_of_z, qubits)
