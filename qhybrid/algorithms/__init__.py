"""The circuit, loss and decoding of each algorithm; ``solve`` and ``Result``."""

# Importing an algorithm registers it.
from qhybrid.algorithms import cbqoa, cnr, grover, qaoa, qwoa  # noqa: F401
from qhybrid.algorithms.compressed import iqaqe, pce, qemc  # noqa: F401
