"""The circuit, loss and decoding of each algorithm; ``solve`` and ``Result``."""

from qhybrid.algorithms import cbqoa, grover  # noqa: F401  (importing an algorithm registers it)
