"""The stand-ins, for tests that hold for every vendor. Each skips a test that lacks its packages."""

from functools import partial

import pytest


def IBM(*arguments, **options):
    pytest.importorskip("qiskit_ibm_runtime")
    from tests.vendors import ibm

    return ibm.IBM(*arguments, **options)


def IBMPlugin(*arguments):
    pytest.importorskip("pennylane_qiskit")
    return IBM(*arguments, device_name="qiskit.remote")


def Amazon(*arguments, **options):
    pytest.importorskip("braket.pennylane_plugin")
    from tests.vendors import amazon

    return amazon.Amazon(*arguments, **options)


_IBM = [
    pytest.param(IBM, id="ibm"),
    pytest.param(IBMPlugin, id="qiskit.remote", marks=pytest.mark.exhaustive),
]
_AMAZON = [
    pytest.param(Amazon, id="braket"),
    pytest.param(partial(Amazon, sets=True), id="braket-sets"),
]
every_vendor = pytest.mark.parametrize("make", _IBM + _AMAZON)
both_ibm_devices = pytest.mark.parametrize("make", _IBM)
#: The plugins warn of their own and of Qiskit's deprecations, and we of IBM's old client.
quietly = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning",
    "ignore::PendingDeprecationWarning",
    "ignore:qiskit-ibm-runtime .* speaks a version",
)
