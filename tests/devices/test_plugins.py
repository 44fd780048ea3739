"""The real plugins, on their local simulators and fake back ends only."""

from importlib import metadata

import numpy as np
import pytest
from scipy import stats

import qhybrid as qh
from qhybrid.costs.terms import from_binary
from qhybrid.devices import opening
from tests.instances import INSTANCES
from tests.test_contract import CASES, build

# The plugins warn of their own and of Qiskit's deprecations.
pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::PendingDeprecationWarning"
)

PROBLEM = qh.QUBO([[-1.0, 1.4, 0], [0, 0.6, -0.9], [0, 0, 0.8]])
FAMILIES = [
    qh.CBQOA(layers=1, rounds=1, start=[1]),
    qh.QAOA(layers=1),
    qh.QEMC(layers=2),
    qh.CNR(levels=1, precision=2, scale=1.0),
]
every_family = pytest.mark.parametrize("algorithm", FAMILIES, ids=lambda a: a.name)


def require(device):
    if not metadata.entry_points(group="pennylane.plugins", name=device):
        pytest.skip(f"{device} is not installed")


def dense(model, params):
    bits, frequencies = model.distribution(params)
    return np.bincount(from_binary(bits), frequencies, 2 ** bits.shape[1])


@every_family
@pytest.mark.parametrize("device", ["qiskit.aer", "braket.local.qubit", "lightning.kokkos"])
@pytest.mark.exhaustive
def test_a_noiseless_plugin_trains_and_draws_the_exact_distribution(device, algorithm):
    require(device)
    result = qh.solve(PROBLEM, algorithm, device=device, shots=200, steps=2, gradient="spsa")
    exact = dense(result.model(PROBLEM), result.params)
    counts = np.rint(8000 * dense(result.model(PROBLEM, device, shots=8000), result.params))

    def fits(probabilities):  # Braket takes no seed, so the level leaves no room for bad luck
        tests = (
            stats.binomtest(int(k), 8000, p)
            for k, p in zip(counts, probabilities.clip(0, 1), strict=True)
        )
        return min(test.pvalue for test in tests) > 1e-8

    width = len(exact).bit_length() - 1
    assert fits(exact) and not fits(exact.reshape((2,) * width).T.ravel())


@every_family
@pytest.mark.exhaustive
def test_a_fake_ibm_back_end_with_a_coupling_map_and_noise(algorithm):
    require("qiskit.remote")
    options = {"backend": "fake_guadalupe" if algorithm.name == "cnr" else "fake_manila"}
    arguments = {"device": "qiskit.remote", "device_options": options, "shots": 300}
    result = qh.solve(PROBLEM, algorithm, steps=1, gradient="spsa", **arguments)
    exact = dense(result.model(PROBLEM), result.params)
    noisy = dense(result.model(PROBLEM, **arguments), result.params)
    assert result.device == "qiskit.remote" and np.abs(noisy - exact).sum() / 2 < 0.35
    assert (noisy == dense(result.model(PROBLEM, **arguments), result.params)).all()


@pytest.mark.exhaustive
def test_a_seed_repeats_a_run_on_aer_and_shots_are_never_implied():
    require("qiskit.aer")
    runs = [
        qh.solve(
            PROBLEM, FAMILIES[1], device="qiskit.aer", shots=50, steps=1, gradient="spsa", seed=s
        )
        for s in (0, 0, 1)
    ]
    assert runs[0].history == runs[1].history != runs[2].history
    with pytest.raises(qh.InputError, match="Give shots"):
        qh.solve(PROBLEM, device="qiskit.aer")


@pytest.mark.parametrize(
    ("device", "extra"), [("qiskit.aer", "qiskit"), ("braket.local.qubit", "braket")]
)
def test_a_missing_plugin_names_its_install_command(monkeypatch, device, extra):
    monkeypatch.setattr(opening.metadata, "entry_points", lambda group: [])
    with pytest.raises(qh.InputError, match=rf"pip install .*qhybrid\[{extra}\]"):
        qh.solve(PROBLEM, device=device)


@pytest.mark.parametrize(("name", "algorithm"), CASES, ids=[f"{a.name}-{n}" for n, a in CASES])
def test_qiskit_simulates_our_qasm_to_our_probabilities(name, algorithm):
    qasm2, quantum_info = map(pytest.importorskip, ("qiskit.qasm2", "qiskit.quantum_info"))
    model = build(INSTANCES[name], algorithm, "compiled")
    params = model.initial(np.random.default_rng(0))
    circuit = qasm2.loads(model.qasm(params, model.circuit.bases[-1]), strict=True)
    counts = model.resources(params)
    measured = circuit.num_clbits
    circuit.remove_final_measurements()
    found = quantum_info.Statevector(circuit).probabilities(range(measured)[::-1])
    np.testing.assert_allclose(found, dense(model, params), atol=1e-9)
    if algorithm.name != "pce":
        assert (counts.depth, counts.two_qubit_gates) == (
            circuit.depth(),
            circuit.num_nonlocal_gates(),
        )


@pytest.mark.exhaustive
def test_a_hundred_qubits_train_here_and_have_the_predicted_mean_on_aer():
    require("qiskit.aer")
    rng = np.random.default_rng(0)
    problem = qh.Ising({(k, k + 1): rng.normal() for k in range(99)}, rng.normal(size=100))
    options = {
        "sample_device": "qiskit.aer",
        "sample_device_options": {"method": "matrix_product_state"},
    }
    result = qh.solve(problem, qh.QAOA(layers=2), sample_shots=300, **options)
    assert (result.samples, result.exact) == (300, True) and result.value < result.expected_value
    model = result.model(
        problem, "qiskit.aer", shots=300, device_options=options["sample_device_options"]
    )
    costs = problem.cost(model.distribution(result.params)[0])
    assert abs(costs.mean() - result.expected_value) < 4 * stats.sem(costs) < 3


def test_a_problem_on_a_chips_own_couplings_needs_no_swaps():
    require("qiskit.remote")
    problem = qh.generators.on_chip("fake_guadalupe")
    chip = {"backend": "fake_guadalupe"}
    planned = qh.estimate(
        problem, qh.QAOA(layers=1), device="qiskit.remote", device_options=chip, shots=1
    )
    assert (planned.qubits, planned.routed_two_qubit_gates) == (16, 2 * 16)


@pytest.mark.parametrize(
    ("option", "value", "is_exact"),
    [
        ("max_bond_dimension", 1, False),
        ("max_bond_dimension", 4, True),
        ("truncation_threshold", 0.1, False),
    ],
)
@pytest.mark.filterwarnings("ignore")  # the plugin's own
def test_a_truncated_matrix_product_state_is_an_estimate(option, value, is_exact):
    require("qiskit.aer")
    options = {"method": "matrix_product_state", f"matrix_product_state_{option}": value}
    result = qh.solve(
        qh.generators.regular_graph(4),
        qh.QAOA(layers=1),
        steps=0,
        sample_device="qiskit.aer",
        sample_shots=10,
        sample_device_options=options,
    )
    assert result.exact == is_exact
    assert any("truncates" in note for note in result.notes) != is_exact
