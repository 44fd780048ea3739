"""Noise that was asked for is applied, or the user is told. It does not depend on how a circuit is called."""

import pickle

import jax
import networkx as nx
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)

PATH = qh.MaxCut([(0, 1, 1.0), (1, 2, 2.5)])
FLIP = qml.noise.partial_wires(qml.BitFlip, 0.2)
IS = qml.noise.meas_eq


def misread(meas_map, name="qhybrid.mixed", wires=3):
    return qml.add_noise(qml.device(name, wires=wires), qml.NoiseModel({}, meas_map=meas_map))


def mean_cut(device, problem=PATH, **options):
    params = {"gamma": [0.3], "beta": [-0.4]}
    return qh.solve(problem, qh.QAOA(layers=1), device=device, params=params, steps=0, **options)


@pytest.mark.parametrize(
    ("kinds", "name", "shots"),
    [
        ([qml.expval], "qhybrid.mixed", None),
        ([qml.probs], "qhybrid.mixed", 20_000),
        ([qml.counts], "qhybrid.mixed", None),
        ([qml.probs, qml.expval, qml.sample], "default.mixed", None),
    ],
)
def test_a_run_gets_the_readout_noise_of_any_kind_of_measurement_once(kinds, name, shots):
    """Each edge's correlation shrinks by (1 − 2p)²."""
    gain = mean_cut("qhybrid.qubit").expected_value - 1.75
    result = mean_cut(misread({IS(kind): FLIP for kind in kinds}, name), shots=shots)
    room = 4 * (result.expected_error or 1e-9)
    assert result.expected_value == pytest.approx(1.75 + 0.36 * gain, abs=room) and gain > 0.5


def test_readout_noise_may_name_some_wires_and_holds_at_width():
    edge = qh.MaxCut([(0, 1)])
    gain = mean_cut("qhybrid.qubit", edge).expected_value - 0.5
    one = misread({IS(qml.probs) & qml.noise.wires_in([1]): FLIP}, wires=2)
    assert mean_cut(one, edge).expected_value == pytest.approx(0.5 + 0.6 * gain)
    chain = qh.MaxCut(nx.path_graph(32))
    gain = mean_cut("qhybrid.qubit", chain).expected_value - 15.5
    wide = mean_cut(misread({IS(qml.probs): FLIP}, wires=32), chain, samples=16)
    assert wide.expected_value == pytest.approx(15.5 + 0.36 * gain)


def test_readout_noise_that_suits_no_reading_is_warned_of():
    with pytest.warns(qh.QHybridWarning, match="no readout noise"):
        mean_cut(misread({IS(qml.purity): FLIP}))


def test_moments_of_mid_circuit_measurements():
    def circuit():
        qml.RY(0.8, 0)
        qml.AmplitudeDamping(0.2, 0)
        qml.CRY(1.1, [0, 1])
        first, second = qml.measure(0), qml.measure(1)
        return qml.expval(first + 3 * second), qml.var(second)

    ours, theirs = (
        qml.QNode(circuit, qml.device(n, wires=4))() for n in ("qhybrid.mixed", "default.mixed")
    )
    np.testing.assert_allclose(ours, theirs)


def late_state(angle):
    qml.RY(0.7, 0)
    qml.CNOT([0, 1])
    qml.StatePrep(qml.math.stack([qml.math.cos(angle), qml.math.sin(angle)]), [1])
    return qml.expval(qml.Z(1) + qml.X(1))


def test_a_trained_state_after_other_gates_is_its_decomposition():
    ours, theirs = (
        qml.QNode(late_state, qml.device(n)) for n in ("qhybrid.mixed", "default.qubit")
    )
    assert jax.jit(ours)(0.4) == pytest.approx(theirs(0.4))
    slope = (theirs(0.4 + 1e-6) - theirs(0.4 - 1e-6)) / 2e-6
    assert qml.grad(ours)(qml.numpy.array(0.4)) == pytest.approx(slope)
    with pytest.raises(qh.InputError, match="no derivative"):
        qml.grad(ours)(qml.numpy.array(0.0))


def test_a_wide_tournament_is_refused_before_it_is_taken_apart(monkeypatch):
    monkeypatch.setattr("qhybrid.devices.placement.to_gates", lambda *_: pytest.fail("Too late."))
    with pytest.raises(qh.TooLargeError, match="not a Toffoli"):
        qh.solve(qh.generators.regular_graph(8), qh.CNR(), device="qhybrid.mixed", shots=10)


@pytest.fixture
def line():
    """A back end of four qubits in a row, whose figures a test may edit."""
    providers = pytest.importorskip("qiskit.providers.fake_provider")
    return providers.GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=3)


def on(backend, circuit, **options):
    device = qml.device("qhybrid.mixed", backend=backend, initial_layout=[0, 1, 2], **options)
    return qml.QNode(circuit, device)


def with_error(backend, gate, qubits, error):
    from qiskit.transpiler import InstructionProperties

    backend.target.update_instruction_properties(gate, qubits, InstructionProperties(3e-7, error))
    return backend


def bell():
    qml.Hadamard(0)
    qml.CNOT([0, 1])
    return qml.probs([0, 1])


@pytest.mark.parametrize("error", [0.8, 0.85, 0.999])
def test_a_very_bad_coupler_is_as_bad_as_a_gate_can_be(line, error):
    """A certain Pauli error leaves −1/15 of a correlation."""
    found = on(with_error(line, "cx", (0, 1), error), bell)()
    assert found.sum() == pytest.approx(1) and found @ [1, -1, -1, 1] == pytest.approx(
        -1 / 15, abs=0.002
    )


@pytest.mark.parametrize("error", [1.0, None, np.nan])
def test_a_broken_measurement_is_named(line, error):
    with pytest.warns(qh.QHybridWarning, match="broken: 1"):
        assert on(with_error(line, "measure", (1,), error), bell)().sum() == pytest.approx(1)


def test_aers_own_noise_model_is_never_dropped_in_silence(line):
    aer = pytest.importorskip("qiskit_aer")
    model = aer.noise.NoiseModel()
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.2, 0.8]])
    with pytest.raises(qh.InputError, match="from_qiskit_noise"):
        qml.device("qhybrid.mixed", backend=aer.AerSimulator(noise_model=model))
    with pytest.warns(qh.QHybridWarning, match="differs from its calibration"):
        qml.device("qhybrid.mixed", backend=aer.AerSimulator.from_backend(line, noise_model=model))
    np.testing.assert_allclose(on(aer.AerSimulator.from_backend(line), bell)(), on(line, bell)())


def test_gates_between_barriers_each_add_their_noise(line):
    def repeated(count, **barrier):
        for _ in range(count):
            qml.CNOT([0, 1])
            qml.Barrier(**barrier)
        return qml.expval(qml.Z(1))

    circuit = on(with_error(line, "cx", (0, 1), 0.03), repeated)
    for wires in ([0, 1], [1], []):
        assert circuit(5, wires=wires) / circuit(1, wires=wires) == pytest.approx(0.96**4, abs=0.01)
    assert circuit(5, wires=[0, 1], only_visual=True) == pytest.approx(circuit(1, wires=[0, 1]))


def test_barriers_reach_a_chip_and_an_export(line):
    pytest.importorskip("qiskit_ibm_runtime")

    def gates(params, wires):
        qml.RY(params["angle"], wires[0])
        for _ in range(3):
            qml.CNOT(wires[:2])
            qml.Barrier(wires)

    model = qh.Model.from_gates(PATH, gates, {"angle": 1.0})
    assert (model.resources(model.init()).gates, model.qasm(model.init()).count("barrier")) == (
        4,
        3,
    )
    sent = model.on(qh.devices.Backend("qhybrid.ibm", 10, {"backend": line}))
    assert sent.routing().two_qubit_gates == 3 and sent.distribution(model.init())[
        1
    ].sum() == pytest.approx(1)


def layer(gamma):
    qh.templates.UniformState(range(3))
    qh.templates.PhaseSeparator(gamma, PATH.cost, range(3))
    qml.IsingZZ(gamma, [0, 1])
    for wire in range(3):
        qml.RX(gamma, wire)
    return qml.expval(qml.Z(0) @ qml.Z(1) + qml.Z(1) @ qml.Z(2) + qml.Y(0) @ qml.Z(1))


def test_extrapolating_from_folded_circuits_comes_closer(line):
    noisy = on(with_error(with_error(line, "cx", (0, 1), 0.02), "cx", (1, 2), 0.02), layer)
    folding = qml.noise.fold_global, qml.noise.richardson_extrapolate
    mitigated = qml.noise.mitigate_with_zne(noisy, [1, 3, 5], *folding)
    ideal = qml.QNode(layer, qml.device("default.qubit"))(0.6)
    assert abs(mitigated(0.6) - ideal) < 0.25 * abs(noisy(0.6) - ideal)


@pytest.mark.parametrize(
    ("circuit", "angle"), [(layer, np.pi / 2), (layer, np.pi), (late_state, 0.4)]
)
def test_a_chips_noise_does_not_depend_on_the_angles(line, circuit, angle):
    qnode = on(line, circuit)
    for other in (qnode(angle + 1e-8), jax.jit(qnode)(angle)):
        assert other == pytest.approx(qnode(angle), abs=1e-6)


def test_a_device_and_a_model_on_a_chip_pickle(line):
    qnode = on(line, bell)
    found = qnode()
    np.testing.assert_array_equal(
        qml.QNode(bell, pickle.loads(pickle.dumps(qnode.device)))(), found
    )
    model = qh.QAOA(layers=1).build(PATH, qnode.device)
    assert pickle.loads(pickle.dumps(model)).loss(model.init()) == pytest.approx(
        model.loss(model.init())
    )


@pytest.mark.parametrize("device", ["qhybrid.mixed", "qhybrid.ibm"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "fake_manila", "initial_layout": []}, "leave it out"),
        ({"backend": "fake_manila", "initial_layout": [0, 1, 1]}, "distinct"),
        ({"backend": "aer_simulator_statevector"}, "qiskit.aer"),
    ],
)
def test_bad_options_of_a_chip_get_a_way_out(device, options, message):
    pytest.importorskip("qiskit_ibm_runtime")
    with pytest.raises(qh.InputError, match=message):
        mean_cut(device, device_options=options, shots=10)


def test_fractional_gates_keep_their_meaning_in_ibms_range():
    pytest.importorskip("qiskit_ibm_runtime")
    problem = qh.MaxCut([(0, 1, -3.0), (1, 2, 8.0)])
    result = mean_cut(
        "qhybrid.ibm", problem, device_options={"backend": "fake_fractional"}, shots=4000
    )
    ideal = mean_cut("qhybrid.qubit", problem).expected_value
    assert result.expected_value == pytest.approx(ideal, abs=0.35) and abs(ideal - 2.5) > 1


def test_a_dry_run_judges_the_feasible_samples():
    pytest.importorskip("qiskit_ibm_runtime")
    problem = qh.IndependentSet(nx.path_graph(5), [1.0, 2.0, 1.5, 0.7, 1.2])
    given = {
        "params": qh.solve(problem, qh.CBQOA(layers=0, rounds=1, start=[1, 4]), steps=0),
        "steps": 0,
    }
    chip = {"backend": "fake_manila"}
    plan = qh.estimate(
        problem, device="qhybrid.ibm", device_options=chip, shots=10, work_wires=0, **given
    )
    noisy = qh.solve(problem, device="qhybrid.mixed", device_options=chip, work_wires=0, **given)
    guess = -problem.cost(problem.search_space()).mean()
    assert (
        plan.feasible_probability,
        plan.feasible_value,
        plan.random_feasible_value,
    ) == pytest.approx((noisy.feasible_probability, noisy.feasible_value, guess))
    gain = noisy.feasible_probability * (noisy.feasible_value - guess)
    assert plan.signal == pytest.approx(gain / (given["params"].feasible_value - guess))


def test_a_circuit_that_only_avoids_penalties_has_no_signal():
    pytest.importorskip("qiskit_ibm_runtime")
    problem = qh.Portfolio([0.3, 0.31, 0.29, 0.3], np.eye(4), budget=1, long_only=True)
    trained = qh.solve(problem, qh.QAOA(layers=1))
    chip = {"device": "qhybrid.ibm", "device_options": {"backend": "fake_manila"}, "shots": 10}
    plan = qh.estimate(problem, params=trained, steps=0, **chip)
    assert plan.predicted_value < plan.random_value and plan.signal is None
    assert "hardly better than feasible guesses" in plan.notes[-1]
