"""QEMC, iQAQE and Pauli-correlation encoding: one family of ansatz, encoding and loss."""
