"""The kernels at sizes where blocks, tiles and threads all come into play."""

import numba
import numpy as np
import pytest

from qhybrid.simulator.kernels import pairs, phases, products, reflections, rotations
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.spectrum import Spectrum
from tests.reference import Y, Z, cvar, turn

SIZES = [1, 2, 3, 4, 7, 13, 14, 18, 22]


def random_state(size, seed):
    return np.random.default_rng(seed).normal(size=2 * size).view(complex) / size**0.5


def one_gate(state, matrix, qubit):
    return (
        (matrix @ state.reshape(2**qubit, 2, -1)).ravel()
        if qubit < 12
        else np.einsum("ab,ibj->iaj", matrix, state.reshape(2**qubit, 2, -1)).ravel()
    )


@pytest.mark.parametrize("qubits", SIZES)
@pytest.mark.parametrize(
    ("pauli", "forward", "backward"),
    [(Y, rotations.rotate, rotations.unrotate), (Z, products.twist, products.untwist)],
    ids=["y", "z"],
)
def test_a_layer_of_rotations(pauli, forward, backward, qubits):
    angles = np.random.default_rng(qubits).uniform(-4, 4, qubits)
    before, costate = random_state(2**qubits, 0), random_state(2**qubits, 1)
    expected, state = before, before.copy()
    for qubit, angle in enumerate(angles):
        expected = one_gate(expected, turn(pauli, angle), qubit)
    forward(state, angles)
    assert np.abs(state - expected).max() < 1e-14
    some = sorted({0, qubits // 3, qubits // 2, qubits - 1})
    slopes = [np.vdot(costate, one_gate(expected, -0.5j * pauli, qubit)).real for qubit in some]
    overlap = np.vdot(costate, state)
    np.testing.assert_allclose(backward(state, costate, angles)[some], slopes, atol=1e-12)
    assert np.abs(state - before).max() < 1e-14
    assert np.vdot(costate, state) == pytest.approx(overlap, abs=1e-12)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("angle", [np.pi, np.pi - 1e-9, -3 * np.pi])
def test_half_turns_stay_exact_though_their_tangents_are_huge(angle, dtype):
    state = random_state(2**10, 0).astype(dtype)
    expected = state.astype(complex)
    for qubit in range(10):
        expected = one_gate(expected, turn(Y, angle), qubit)
    rotations.rotate(state, np.full(10, angle))
    assert np.abs(state - expected).max() < 16 * np.finfo(dtype).eps


def test_the_phase_series_is_as_exact_as_the_library():
    costs = np.concatenate([np.linspace(-50, 50, 10_001), [0, np.pi, 1e4]])
    state = np.ones(len(costs), complex)
    phases.shift(state, costs, 0.7)
    assert np.abs(state - np.exp(-0.7j * costs)).max() < 2e-12
    assert np.abs(state - np.exp(-0.7j * costs))[:-1].max() < 2e-14


@pytest.mark.parametrize("size", [5, 2**19 + 1])
def test_pairs_and_reflections(size):
    before, axis = random_state(size, 0), random_state(size, 1)
    table = np.random.default_rng(2).permutation(size)[:-1].reshape(-1, 2).astype(np.uint32)
    state, expected = before.copy(), before.copy()
    expected[table] = before[table] @ turn(np.array([[0, 1], [1, 0]]), -0.8)
    settings = table, np.array([0, len(table)]), np.array([0.4])
    pairs.mix(state, *settings)
    assert np.abs(state - expected).max() < 1e-15
    slope = np.vdot(axis[table], 1j * state[table[:, ::-1]]).real
    assert pairs.unmix(state, axis.copy(), *settings) == pytest.approx([slope], abs=1e-12)
    reflections.reflect(state, axis, 0.9)
    assert np.abs(state - before - (np.exp(-0.9j) - 1) * np.vdot(axis, before) * axis).max() < 1e-14


@pytest.mark.parametrize("alpha", [0.01, 0.5, 1])
@pytest.mark.parametrize("kind", ["few", "many", "with a penalty"])
def test_cvar_without_sorting_is_exact(kind, alpha):
    rng = np.random.default_rng(0)
    costs, probabilities = rng.normal(size=20_000), rng.dirichlet(np.ones(20_000) / 10)
    costs = {"few": costs.round(1), "many": costs, "with a penalty": costs + 1e6 * (costs > 1)}[
        kind
    ]
    spectrum = Spectrum(costs, lambda at: 1e-12)
    assert spectrum.exact == (kind == "few")
    value = spectrum.cvar(
        probabilities, spectrum.boundary(probabilities, alpha), alpha, np.empty(20_000)
    )
    assert value == pytest.approx(cvar(costs, probabilities, alpha), rel=1e-9, abs=1e-10)
    levels, mass = spectrum.histogram(probabilities)
    assert np.abs(levels[spectrum.levels] - costs).max() < 0.03
    assert mass.sum() == pytest.approx(1)


def test_a_binned_histogram_keeps_the_mean():
    rng = np.random.default_rng(0)
    costs, probabilities = rng.normal(size=5000), rng.dirichlet(np.ones(5000))
    spectrum = Spectrum(costs, lambda at: 0)
    levels, mass = spectrum.histogram(probabilities)
    assert not spectrum.exact and levels @ mass == pytest.approx(costs @ probabilities, abs=1e-12)


def test_all_the_work_is_done_when_another_package_has_spoilt_numbas_thread_count(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", -1)  # as importing Braket does
    assert sum(in_parts(lambda first, last: last - first, 2**20)) == 2**20
