"""The stand-ins, for tests that hold for every vendor."""

from functools import partial

import pytest

pytest.importorskip("pennylane_qiskit")
pytest.importorskip("braket.pennylane_plugin")

from tests.vendors.amazon import Amazon
from tests.vendors.ibm import IBM

SERVERS = {"ibm": IBM, "braket": Amazon, "braket-sets": partial(Amazon, sets=True)}
every_vendor = pytest.mark.parametrize("make", SERVERS.values(), ids=SERVERS)
#: The plugins warn of their own and of Qiskit's deprecations.
quietly = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)

__all__ = ["IBM", "Amazon", "every_vendor", "quietly"]
