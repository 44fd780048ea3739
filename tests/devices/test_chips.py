"""Runs on IBM's fake back ends. Nothing leaves the process."""

import copy
import json
from math import prod
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh

pytest.importorskip("pennylane_qiskit")
runtime = pytest.importorskip("qiskit_ibm_runtime")
fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)

CUT = qh.MaxCut([(0, 1, 1.0), (1, 2, 2.0), (0, 2, 0.5), (2, 3, 1.3)])
LAYER = qh.CBQOA(layers=1, rounds=1, start=[0], window=None)
BRIEFLY = {"shots": 20, "steps": 2, "gradient": "spsa"}


@pytest.fixture
def sent(monkeypatch):
    """The jobs that reach Qiskit's sampler. It answers with zeros, since simulating noise is slow."""
    from qiskit.primitives import BitArray

    found = []

    def run(sampler, circuits, shots):
        found.append(SimpleNamespace(circuits=circuits, mode=sampler.mode))
        drawn = [BitArray.from_samples([0] * shots, circuit.num_clbits) for circuit in circuits]
        results = [SimpleNamespace(join_data=lambda bits=bits: bits) for bits in drawn]
        return SimpleNamespace(result=lambda: results)

    monkeypatch.setattr(runtime.SamplerV2, "run", run)
    return found


def chip(wires=6, backend=None, **options):
    backend = backend or fakes.FakeGuadalupeV2()
    return qml.device("qiskit.remote", wires=wires, backend=backend, **options)


def named(backend="fake_guadalupe", **options):
    return {"device": "qiskit.remote", "device_options": {"backend": backend, **options}}


def layouts(sent):
    placed = (circuit.layout for job in sent for circuit in job.circuits)
    return {tuple(layout.initial_index_layout(filter_ancillas=True)) for layout in placed}


def test_the_dry_run_reports_the_circuit_that_is_then_sent(sent):
    planned = qh.estimate(CUT, LAYER, **named(), **BRIEFLY)
    assert not sent and (planned.qubits, planned.work_wires) == (5, 1)
    model = LAYER.build(CUT, shots=20, **named())
    model.distribution(model.example)
    (circuit,), target = sent[0].circuits, fakes.FakeGuadalupeV2().target
    errors = [
        target[gate.name][tuple(circuit.find_bit(q).index for q in gate.qubits)].error
        for gate in circuit.data
    ]
    assert planned.routed_two_qubit_gates == circuit.count_ops()["cx"] > planned.two_qubit_gates
    assert planned.routed_depth == circuit.depth()
    assert planned.error_free_probability == pytest.approx(prod(1 - error for error in errors))
    assert qh.estimate(CUT, LAYER, shots=20).error_free_probability is None


def test_a_run_has_one_layout_and_sends_what_belongs_together(sent):
    device = chip()
    with qml.Tracker(device) as tracker:
        result = qh.solve(CUT, LAYER, device=device, sample_shots=30, **BRIEFLY)
    # The grid of starting points, two steps, the histogram and the answer.
    assert [len(job.circuits) for job in sent] == [9, 2, 2, 1, 1]
    assert result.circuits == tracker.totals["executions"] == 15 and result.qubits == 5
    (layout,) = layouts(sent)
    assert " ".join(map(str, layout)) in result.notes[0]
    assert result.jobs == ()


def test_the_users_session_and_layout_are_kept(sent):
    backend = fakes.FakeGuadalupeV2()
    session = runtime.Session(backend)
    device = chip(5, backend, session=session, initial_layout=[7, 4, 1, 2, 3])
    qh.solve(CUT, LAYER, device=device, **BRIEFLY)
    assert layouts(sent) == {(7, 4, 1, 2, 3)} and {job.mode for job in sent} == {session}


def test_windows_and_a_resumed_run_keep_the_layout(sent, tmp_path):
    problem = qh.generators.regular_graph(10, 3)
    path = tmp_path / "run.json"
    algorithm = qh.CBQOA(layers=1, window=4, rounds=3)
    options = named() | BRIEFLY
    qh.solve(problem, algorithm, checkpoint=path, max_circuits=20, **options)
    assert len(layouts(sent)) == 1
    stored = json.loads(path.read_text())
    stored["decided"]["chip 0"]["layout"] = [12, 13, 14, 11]  # one too few, so it must grow
    path.write_text(json.dumps(stored))
    sent.clear()
    qh.solve(problem, algorithm, checkpoint=path, **options)
    (layout,) = (layout for layout in layouts(sent) if len(layout) == 5)
    assert {layout[:4] for layout in layouts(sent)} == {(12, 13, 14, 11)} and layout[4] in (
        8,
        10,
        15,
    )


def test_a_device_that_sees_every_execution_has_one_layout_too(monkeypatch):
    device = chip(4, fakes.FakeManilaV2())
    seen = []
    execute, compile_circuits = device.execute, device.compile_circuits
    device.execute = lambda *arguments, **config: execute(*arguments, **config)

    def compiled(circuits):
        seen.append(SimpleNamespace(circuits=compile_circuits(circuits)))
        return seen[-1].circuits

    device.compile_circuits = compiled
    result = qh.solve(CUT, qh.CBQOA(layers=0, rounds=1), device=device, shots=20, steps=0)
    assert len(seen) == result.circuits and " ".join(map(str, *layouts(seen))) in result.notes[0]


@pytest.mark.exhaustive
def test_noise_is_warned_of_before_a_shot_and_auto_chooses_a_width_that_survives(sent):
    problem = qh.generators.regular_graph(12, 3)
    where = {"shots": 20, "steps": 0, **named()}
    with pytest.raises(
        qh.QHybridWarning, match=r"mostly noise.*window"
    ):  # warnings are errors here
        qh.solve(problem, qh.CBQOA(layers=1, window=None), **where)
    assert not sent
    planned = qh.estimate(problem, qh.CBQOA(layers=1, rounds=1), **where)
    width = planned.qubits - planned.work_wires
    wider = qh.estimate(problem, qh.CBQOA(layers=1, rounds=1, window=width + 2), **where)
    assert 2 < width < 12 and wider.error_free_probability < 0.25
    assert planned.error_free_probability > 0.2
    assert qh.solve(problem, qh.CBQOA(layers=1, rounds=1), **where).qubits == planned.qubits


@pytest.mark.exhaustive
def test_auto_fits_a_small_chip_and_never_takes_a_window_without_moves():
    where = {"shots": 20, "steps": 0, **named("fake_manila")}
    assert (
        qh.estimate(qh.generators.regular_graph(8, 3), qh.CBQOA(layers=0, rounds=1), **where).qubits
        == 5
    )
    tour = qh.TSP(np.random.default_rng(0).uniform(1, 9, (5, 5)))
    assert (
        qh.estimate(
            tour, qh.CBQOA(layers=1, rounds=1), shots=20, steps=0, **named()
        ).two_qubit_gates
        > 0
    )


def test_a_job_holds_no_more_circuits_than_the_back_end_takes(sent, monkeypatch):
    monkeypatch.setattr(fakes.FakeGuadalupeV2, "max_circuits", 4)
    qh.solve(CUT, qh.CBQOA(layers=0, rounds=1), device=chip(), **BRIEFLY)
    assert [len(job.circuits) for job in sent] == [4, 4, 1, 2, 2, 1]


@pytest.mark.parametrize("name", ["qiskit.aer", "qiskit.basicsim", "qiskit.remote"])
@pytest.mark.exhaustive
def test_a_seed_repeats_a_run_and_the_device_is_left_as_it_was(name):
    is_chip = name == "qiskit.remote"
    device = chip(4, fakes.FakeManilaV2()) if is_chip else qml.device(name, wires=4)
    settings = (device._kwargs, device._transpile_args) if is_chip else device.run_args
    before = copy.deepcopy(settings)
    drawn = [qh.QAOA(layers=1).build(CUT, device, shots=200, seed=seed) for seed in (0, 0, 1)]
    first, again, other = (model.distribution(model.init())[1].tolist() for model in drawn)
    assert first == again != other and settings == before


@pytest.mark.exhaustive
def test_only_a_chip_lends_work_wires_unasked():
    aer = {"device": qml.device("qiskit.aer", wires=8), "shots": 10}
    assert qh.estimate(CUT, LAYER, **aer).qubits == 4
    assert qh.estimate(CUT, LAYER, work_wires=1, **aer).qubits == 5
    assert qh.estimate(CUT, LAYER, device=chip(4), shots=10).qubits == 4
    assert qh.estimate(CUT, LAYER, device=chip(), shots=10, work_wires=0).qubits == 4
