"""The kernels at sizes where blocks, tiles and threads all come into play."""

import numba
import numpy as np
import pytest

from qhybrid.circuit.angles import Slots
from qhybrid.simulator.buffers import aligned
from qhybrid.simulator.kernels.threads import in_parts
from qhybrid.simulator.spaces import FullSpace
from qhybrid.simulator.spectrum import Spectrum
from qhybrid.simulator.statevector.kernels import (
    pairs,
    phases,
    products,
    reflections,
    rotations,
    shifts,
)
from qhybrid.simulator.statevector.program import Pass, Program, Repeat
from qhybrid.simulator.statevector.steps.diagonal import Phase
from qhybrid.simulator.statevector.steps.one_qubit import YLayer
from qhybrid.simulator.statevector.steps.sources import Product
from qhybrid.simulator.statevector.steps.swept import FirstQubitTurn, SweptLayers
from tests.reference import Y, Z, cvar, rotation

SIZES = [1, 2, 4, 5, 6, 7, 14, 15, 16, 18]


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
        expected = one_gate(expected, rotation(pauli, angle), qubit)
    forward(state, angles)
    assert np.abs(state - expected).max() < 1e-14
    some = sorted({0, qubits // 3, qubits // 2, qubits - 1})
    derivatives = [
        np.vdot(costate, one_gate(expected, -0.5j * pauli, qubit)).real for qubit in some
    ]
    overlap = np.vdot(costate, state)
    np.testing.assert_allclose(backward(state, costate, angles)[some], derivatives, atol=1e-12)
    assert np.abs(state - before).max() < 1e-14
    assert np.vdot(costate, state) == pytest.approx(overlap, abs=1e-12)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("angle", [np.pi, np.pi - 1e-9, -3 * np.pi])
def test_half_turns_stay_exact_though_their_tangents_are_huge(angle, dtype):
    state = random_state(2**10, 0).astype(dtype)
    expected = state.astype(complex)
    for qubit in range(10):
        expected = one_gate(expected, rotation(Y, angle), qubit)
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
    expected[table] = before[table] @ rotation(np.array([[0, 1], [1, 0]]), -0.8)
    settings = table, np.array([0, len(table)]), np.array([0.4])
    pairs.mix(state, *settings)
    assert np.abs(state - expected).max() < 1e-15
    derivative = np.vdot(axis[table], 1j * state[table[:, ::-1]]).real
    assert pairs.unmix(state, axis.copy(), *settings) == pytest.approx([derivative], abs=1e-12)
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


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("levels", [7, 2**20], ids=["few costs", "many costs"])
@pytest.mark.parametrize(
    ("layers", "qubits", "turns"), [(1, 12, 1), (2, 14, 0), (4, 15, 1), (3, 18, 1)]
)
def test_swept_layers_equal_a_phase_and_a_mixer_in_turn(
    layers, qubits, turns, levels, dtype, monkeypatch
):
    # So that there are groups of many sizes, and at 18 qubits a middle one.
    monkeypatch.setattr(rotations, "TILE_BYTES", 2**14)
    monkeypatch.setattr(rotations, "_MOST_ROW_BITS", 6)
    rng = np.random.default_rng(layers)
    spectrum = Spectrum(rng.integers(levels, size=2**qubits) * 5.0 / levels, lambda at: 0)
    slots = np.arange(layers * (qubits + 1)).reshape(layers, -1)
    data, costate = rng.uniform(-4, 4, slots.size), random_state(2**qubits, 1)
    data[1] = 0
    steps = (
        Phase(spectrum, Slots(slots[0, 0], qubits + 1)),
        YLayer(qubits, np.arange(qubits), Slots(slots[0, 1:], qubits + 1)),
        *[FirstQubitTurn(Slots(slots[0, 2:3], qubits + 1), 0.7)] * turns,
    )

    def outcome(kind, dtype):
        run, state = (
            Pass(data, dtype, np.zeros(len(data))),
            random_state(2**qubits, 0).astype(dtype),
        )
        kind(layers, steps).forward(run, state, 0)
        final = state.copy()
        kind(layers, steps).backward(run, state, costate.astype(dtype), 0)
        return final, state, run.gradient

    assert len(rotations.groups(costate.astype(dtype))) == (3 if qubits == 18 else 2)
    swept = outcome(SweptLayers, dtype)
    monkeypatch.setattr(rotations, "TILE_BYTES", 2**30)  # one tile, which is never copied
    for found, expected in zip(swept, outcome(Repeat, complex), strict=True):
        assert np.abs(found - expected).max() < 200 * np.finfo(dtype).eps * np.abs(expected).max()


def test_the_first_sweep_prepares_a_product_state(monkeypatch):
    monkeypatch.setattr(rotations, "TILE_BYTES", 2**14)
    start = Product(random_state(26, 0).reshape(13, 2))
    spectrum = Spectrum(np.arange(2**13) % 7.0, lambda at: 0)
    steps = (Phase(spectrum, Slots(np.array(0))), YLayer(13, np.arange(13), Slots(np.arange(13))))
    run, space = Pass(np.linspace(0.3, 2, 13), complex), FullSpace(13)
    found = Program(space, (SweptLayers(2, steps, start),)).forward(run)
    np.testing.assert_allclose(found, Program(space, (start, Repeat(2, steps))).forward(run))


@pytest.mark.parametrize("size", [1, 3, 11, 2**17 + 5])
def test_a_phase_by_levels_on_a_state_that_fills_no_whole_registers(size):
    costs, levels = np.array([-1.5, 0.25, 4.0]), (np.arange(size) ** 2 % 7 % 3).astype(np.uint16)
    before, costate = random_state(size, 0), random_state(size, 1)
    state = before.copy()
    shifts.shift_all(state, state[:0], shifts.shift_of(0.7, costs, levels, complex, undo=False))
    assert np.abs(state - before * np.exp(-0.7j * costs[levels])).max() < 1e-14
    derivative = np.vdot(costate, -1j * costs[levels] * state).real
    back = shifts.shift_of(0.7, costs, levels, complex, undo=True)
    assert shifts.shift_all(state, costate, back) == pytest.approx(derivative, abs=1e-12)
    assert np.abs(state - before).max() < 1e-14


def test_a_states_memory_is_used_again_only_when_no_view_of_it_is_left():
    view = aligned(2**16, complex)[5:].real
    view[:] = 1
    other = aligned(2**16, complex)
    other[:] = 2
    assert (view == 1).all() and other.ctypes.data % 64 == 0
    places = {view.ctypes.data - 80, other.ctypes.data}
    del view, other
    again = [aligned(2**16, complex) for _ in range(4)]
    assert places <= {array.ctypes.data for array in again}
