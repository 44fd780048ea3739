"""A user's own QNode on ``qhybrid.ibm``."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from tests.vendors.server import LAYER, PROBLEM
from tests.vendors.servers import IBM, quietly

pytest.importorskip("qiskit_ibm_runtime")
pytestmark = [quietly, pytest.mark.slow]

WIRES = ["c", 0, "a"]
ANGLES = np.array([0.4, 1.9, -0.8])
SHOTS = 20_000
#: Five standard errors of a mean of values in [-1, 1].
CLOSE = 5 / SHOTS**0.5


def gates(angles, wires=WIRES):
    qml.RY(angles[0], wires[0])
    qml.RX(angles[1], wires[2])
    qml.IsingXY(angles[2], wires[::2])
    qml.CRY(1.1, wires[:0:-1])


def qnode(device, measure, shots=SHOTS, **options):
    def circuit(angles):
        gates(angles, device.wires or WIRES)
        return measure()

    return qml.set_shots(qml.QNode(circuit, device, **options), shots)


def noiseless(wires=WIRES, **options):
    return qml.device("qhybrid.ibm", wires=wires, backend="aer_simulator", seed=1, **options)


def exact(measure, wires=WIRES):
    return qnode(qml.device("default.qubit", wires=wires), measure, None)


MEASURES = {
    "probs": qml.probs,
    "some wires": lambda: qml.probs(["a", "c"]),
    "mean": lambda: qml.expval(0.5 * qml.Y("a") @ qml.X("c") - 0.3 * qml.Z(0) + 0.2 * qml.X("a")),
    "matrix": lambda: qml.expval(qml.Hermitian([[0.3, 0.5j], [-0.5j, -0.6]], "a")),
    "several": lambda: (qml.var(qml.Y("a")), qml.expval(qml.Z("a")), qml.expval(qml.X(0))),
}


@pytest.mark.parametrize("measure", MEASURES.values(), ids=MEASURES)
def test_measurements_are_those_of_default_qubit(measure):
    found = qnode(noiseless(), measure)(ANGLES)
    assert np.array(found) == pytest.approx(np.array(exact(measure)(ANGLES)), abs=CLOSE)


def test_samples_and_counts_have_the_wires_in_order():
    expected = exact(qml.probs)(ANGLES)
    samples, counts = qnode(noiseless(), lambda: (qml.sample(), qml.counts()))(ANGLES)
    for part in np.split(samples, 2):
        drawn = np.bincount(part @ [4, 2, 1], minlength=8) / len(part)
        assert drawn == pytest.approx(expected, abs=CLOSE)
    shares = [counts.get(f"{state:03b}", 0) / SHOTS for state in range(8)]
    assert shares == pytest.approx(expected, abs=CLOSE)


def test_parameter_shift_gives_the_gradient_in_one_job():
    def measure():
        return qml.expval(qml.Z(1) @ qml.Z(0))

    server = IBM()
    circuit = qnode(server.device(), measure, diff_method="parameter-shift")
    found = jax.grad(circuit)(jnp.array(ANGLES))
    assert np.allclose(found, jax.grad(exact(measure, 3))(jnp.array(ANGLES)), atol=CLOSE)
    assert [len(job.circuits) for job in server.jobs.values()] == [9]


def test_a_seed_repeats_and_equal_circuits_get_samples_of_their_own():
    equal = np.tile(ANGLES, (4, 1)).T
    first, second = (qnode(noiseless(), qml.probs, 500)(equal) for _ in range(2))
    assert np.array_equal(first, second) and len(np.unique(first, axis=0)) == 4


def test_a_template_is_sent_in_the_lean_gates_of_a_run():
    server = IBM()
    result = server.sample(params={"gamma": [0.4], "beta": [0.7]})
    model = LAYER.build(PROBLEM)
    qml.set_shots(qml.QNode(model.qnode.func, server.device()), 30)(result.params)
    by_solve, by_hand = (job.circuits[0].count_ops()["cx"] for job in server.jobs.values())
    assert by_hand == by_solve == 4


def test_a_gate_that_has_only_a_matrix_is_decomposed_from_it():
    steps = [qml.X(0), qml.X(1), qml.H(2), qml.DoubleExcitationPlus(1.1, [2, 3, 0, 1]), qml.H(2)]
    tape = qml.tape.QuantumScript(steps, [qml.probs(range(4))], SHOTS)
    (expected,) = qml.execute([tape.copy(shots=None)], qml.device("default.qubit"))
    assert qml.execute([tape], noiseless(4))[0] == pytest.approx(expected, abs=CLOSE)


def test_a_broken_call_is_paid_once():
    """Its first job ends, and Ctrl-C comes while the second waits."""
    server = IBM()
    tapes = [qml.tape.QuantumScript([qml.X(0)], [qml.probs([0])], shots) for shots in (10, 20)]
    device = server.device()
    server.fail("poll", KeyboardInterrupt(), after=2)
    with pytest.raises(KeyboardInterrupt, match="job-0002"):
        qml.execute(tapes, device)
    assert np.array(qml.execute(tapes, device)).tolist() == [[0, 1], [0, 1]]
    assert len(server.jobs) == 2
    server.fail("answer", server.BREAKS[0])
    qml.execute(tapes, device)
    assert len(server.jobs) == 4


def test_a_fake_chip_has_the_noise_of_its_own_runs():
    from qiskit import QuantumCircuit
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    chip = FakeManilaV2()
    circuit = QuantumCircuit(5, 2)
    circuit.x(3)
    for _ in range(15):
        circuit.barrier()
        circuit.cx(3, 2)
    circuit.measure([3, 2], [1, 0])
    counts = chip.run(circuit, shots=SHOTS, seed_simulator=0).result()
    expected = [counts.get_counts()[f"{state:02b}"] / SHOTS for state in range(4)]
    steps = [op for _ in range(15) for op in (qml.Barrier([0, 1]), qml.CNOT([0, 1]))]
    tape = qml.tape.QuantumScript([qml.X(0), *steps], [qml.probs([0, 1])], SHOTS)
    device = qml.device("qhybrid.ibm", backend=chip, initial_layout=[3, 2], seed=2)
    assert qml.execute([tape], device)[0] == pytest.approx(expected, abs=0.015)
    assert expected[3] < 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a backend"),
        ({"backend": "fake_fezz"}, "Did you mean 'fake_fez'"),
        ({"backend": "fake_manila", "wires": 6}, "has 5 qubits"),
        ({"backend": "fake_manila", "twirlng": {}}, "twirlng"),
        ({"backend": "fake_manila", "default_shots": 9}, "Give shots"),
    ],
)
def test_bad_options_are_refused_when_it_is_opened(options, message):
    with pytest.raises(qh.QHybridError, match=message):
        qml.device("qhybrid.ibm", **options)


def test_what_a_chip_cannot_give_is_refused_before_a_job():
    server = IBM()
    with pytest.raises(qh.InputError, match="Give shots"):
        qnode(server.device(), qml.probs, None)(ANGLES)
    with pytest.raises(qml.exceptions.DeviceError, match="state"):
        qnode(server.device(), qml.state)(ANGLES)
    with pytest.raises(qml.exceptions.DeviceError, match=r"qhybrid\.mixed"):
        qnode(server.device(), lambda: (qml.BitFlip(0.1, 0), qml.probs())[1])(ANGLES)
    with pytest.raises(qh.InputError, match="meas_type"):
        qnode(server.device(execution={"meas_type": "kerneled"}), qml.probs)(ANGLES)
    assert not server.requests


def test_a_fake_chip_that_is_too_wide_to_simulate_names_the_device_that_can():
    tape = qml.tape.QuantumScript([qml.RX(0.3, wire) for wire in range(50)], [qml.sample()], 5)
    device = qml.device("qhybrid.ibm", backend="fake_brooklyn", initial_layout=list(range(50)))
    with pytest.raises(qh.TooLargeError, match=r"qhybrid\.mixed"):
        qml.execute([tape], device)


@pytest.mark.parametrize(
    ("backend", "options", "message"),
    [
        ("aer_simulator", {"dynamical_decoupling": {"enable": True}}, "times of gates"),
        ("fake_fractional", {"twirling": {"enable_gates": True}}, "cannot twirl"),
        (None, {}, "not one of IBM's"),
    ],
)
def test_a_dry_run_refuses_what_the_current_client_cannot_do(backend, options, message):
    pytest.importorskip("qiskit_ibm_runtime", "0.50")
    from qiskit.providers import BackendV2, Options
    from qiskit_ibm_runtime.fake_provider import FakeManilaV2

    class OfAnotherProvider(BackendV2):
        target, max_circuits, run = FakeManilaV2().target, None, None
        _default_options = Options

    options = options | {"backend": backend or OfAnotherProvider(name="other")}
    with pytest.raises(qh.InputError, match=message):
        qh.estimate(PROBLEM, LAYER, device="qhybrid.ibm", device_options=options, shots=10)
