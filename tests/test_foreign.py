"""The private names of other libraries that we use are still there, on their real objects."""

import subprocess
import sys
import tomllib
from operator import attrgetter
from pathlib import Path

import autograd
import jax
import pennylane as qml
import pytest

from qhybrid.foreign import braket, pennylane, qiskit
from qhybrid.foreign.autograd import is_boxed_twice
from qhybrid.foreign.jax import has_started
from qhybrid.foreign.numba import njit


def test_each_library_has_an_upper_bound():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    listed = [*project["dependencies"], *extras["ibm"], *extras["qiskit"], *extras["braket"]]
    bounded = {line.split(">")[0] for line in listed if "<" in line}
    assert bounded >= {"pennylane", "pennylane-lightning", "jax", "autograd", "numba"}
    assert bounded >= {"qiskit-ibm-runtime", "pennylane-qiskit", "amazon-braket-pennylane-plugin"}


def test_autograd():
    seen = []

    def square(x):
        seen.append(is_boxed_twice(x))
        return x**2

    autograd.grad(square)(1.0), autograd.grad(autograd.grad(square))(1.0)
    assert seen == [False, True]


def test_jax():
    jax.numpy.ones(1)
    assert has_started()
    script = "import jax; from qhybrid.foreign.jax import has_started; assert not has_started()"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_numba():
    def double(x):
        return 2 * x

    compiled = njit()(double)
    assert compiled(2) == 4 and compiled.stats.cache_path is not None


@pytest.mark.parametrize("name", ["default.qubit", "default.mixed", "lightning.qubit"])
def test_pennylanes_simulators_can_be_reseeded(name):
    device = qml.device(name, wires=1)
    circuit = qml.QNode(lambda: (qml.Hadamard(0), qml.sample())[1], device, shots=64)

    def drawn(seed):
        with pennylane.reseeded(device, seed):
            return circuit().tolist()

    assert drawn(1) == drawn(1) != drawn(2)


def test_pennylanes_operators_and_settings():
    gate, hamiltonian = qml.CNOT([0, 1]), qml.Hamiltonian([1.0], [qml.Z(0)], grouping_type="qwc")
    assert pennylane.parts_of_operator(gate) and pennylane.fresh_copy(gate) == gate
    assert pennylane.regrouped(hamiltonian, [2.0], [qml.Z(0)]).grouping_indices == ((0,),)
    assert pennylane.dtype_of_samples(qml.sample(dtype=int)) is int
    assert (
        len(attrgetter(*pennylane.LIGHTNING_SETTINGS)(qml.device("lightning.qubit", wires=1))) == 4
    )
    noisy, other = qml.add_noise(qml.device("default.mixed"), qml.NoiseModel({})), object()
    pennylane.set_original_device(noisy, other)
    assert noisy.original_device is other


def test_the_qiskit_plugin():
    pytest.importorskip("pennylane_qiskit")
    from qiskit_ibm_runtime import Batch
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    remote = qml.device("qiskit.remote", wires=1, backend=FakeManilaV2(), optimization_level=1)
    assert qiskit.has_transpiler_options(remote) and not qiskit.is_remote_backend(remote.backend)
    assert qiskit.transpiler_options(remote)["optimization_level"] == 1
    assert isinstance(qiskit.sampler_options(remote), dict)
    assert qiskit.is_open(Batch(backend=remote.backend))
    local = qml.device("qiskit.aer", wires=1)
    assert not qiskit.gives_state(local)
    for device, kind in [(remote, "QiskitDevice"), (local, "QiskitDeviceLegacy")]:
        assert all(hasattr(device, name) for name in qiskit.SETTINGS[kind])


def test_the_braket_plugin():
    pytest.importorskip("braket.pennylane_plugin")
    from braket.aws import AwsDevice
    from braket.pennylane_plugin import BraketAwsQubitDevice

    device = qml.device("braket.local.qubit", wires=1)
    assert all(hasattr(device, name) for name in braket.SETTINGS)
    assert braket.backend_of(device).name and braket.task_options(device) == {}
    for method in (braket.to_circuit, braket.run_task, braket.from_result, braket.from_program_set):
        assert callable(method(BraketAwsQubitDevice))
    assert callable(braket.tracking_data(BraketAwsQubitDevice))
    assert hasattr(AwsDevice, "_default_max_parallel")
