"""What XLA is given and what it plans. Nothing here depends on having a card."""

import jax
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.simulator.arrays import output, passes
from tests.arrays.cases import OwnLoss, device, glass, gradient_program, graph, planned_bytes

exhaustive = pytest.mark.exhaustive


def for_cuda(traced):
    return traced.lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    ("algorithm", "most"),
    [
        (qh.QAOA(layers=32), 6),
        pytest.param(qh.CBQOA(layers=32, mixer="local"), 7, marks=exhaustive),
    ],
    ids=["qaoa", "local"],
)
def test_a_deep_gradient_at_30_qubits_is_a_small_program_of_few_states(algorithm, most, large_card):
    traced = gradient_program(algorithm.build(glass(30), device()))
    text = for_cuda(traced)
    assert len(text) < 1e6
    assert "callback" not in text
    assert 2 <= planned_bytes(traced) / (16 << 30) <= most


PLANNED = {
    "qaoa": (lambda: glass(20), qh.QAOA(layers=8), {}),
    "multi-angle": (lambda: glass(20), qh.QAOA(layers=8, multi_angle=True), {}),
    "own-loss": (lambda: glass(20), OwnLoss(), {}),
    "warm": (lambda: qh.MaxCut(graph(20)), qh.WarmStartQAOA(layers=8), {}),
    "reflections": (lambda: glass(20), qh.CBQOA(layers=8), {}),
    "reflections-32": (lambda: glass(20), qh.CBQOA(layers=8), {"precision": 32}),
    "reflections-own-loss": (lambda: glass(20), OwnLoss(reflects=True), {}),
    "listed": (lambda: qh.MaxBisection(graph(20)), qh.CBQOA(layers=8), {}),
    "listed-local": (lambda: qh.MaxBisection(graph(20)), qh.CBQOA(layers=8, mixer="local"), {}),
    "qemc": (lambda: qh.MaxCut(graph(20)), qh.IQAQE(layers=8, encoding="polynomial", order=1), {}),
}


@exhaustive
@pytest.mark.parametrize("name", PLANNED)
def test_the_memory_that_xla_plans_would_not_have_been_granted(name, monkeypatch):
    """So the bound is above the plan. A walk's 100 moves by its states would also be far above it."""
    make, algorithm, options = PLANNED[name]
    problem = make()
    model = algorithm.build(problem, device(**options))
    if name == "qemc":
        traced = gradient_program(model)
    else:
        gradient = jax.grad(lambda params, row: model.loss(params, coefficients=row), (0, 1))
        traced = jax.jit(gradient).trace(model.init(), problem.coefficients)
    planned, simulation = planned_bytes(traced), model.runner._output
    assert simulation.fits
    monkeypatch.setattr("qhybrid.simulator.accelerators.memory_of_each", lambda cards: planned)
    assert not simulation.fits


@exhaustive
def test_a_new_instance_of_the_same_shape_compiles_nothing(compilations):
    for seed in range(3):
        del compilations[:]
        qh.solve(glass(10, seed), qh.CBQOA(layers=2, rounds=1), steps=3, device=device())
    assert not compilations


def test_only_short_vectors_come_to_the_host(monkeypatch):
    def refuse(*_):
        raise AssertionError("It was made on the host, or sent there.")

    sizes, compiled = [], passes.cvar_and_gradient

    def step(*given):
        found = compiled(*given)
        sizes.extend(np.size(leaf) for leaf in jax.tree.leaves((given[2:], found)))
        return found

    monkeypatch.setattr(passes, "cvar_and_gradient", step)
    monkeypatch.setattr(output.DeviceOutput, "on_host", refuse)
    monkeypatch.setattr("qhybrid.simulator.spaces.FullSpace.spectrum", refuse)
    result = qh.solve(glass(14), qh.QAOA(layers=2, alpha=0.2), steps=2, device=device())
    assert 0 < result.optimum_probability < 1
    assert 0 < max(sizes) < 2**10


def test_no_product_is_left_to_tf32():
    @qml.qnode(device(wires=8))
    def circuit(angles):
        for wire in range(8):
            qml.RY(angles[0], wire)
        for wire in range(7):
            qml.IsingZZ(angles[1], [wire, wire + 1])
        return qml.expval(qml.X(0) @ qml.X(1) + qml.Z(2))

    with jax.enable_x64(False):
        programs = [jax.jit(jax.grad(circuit)).trace(np.ones(2))]
        for algorithm in qh.CBQOA(layers=1), qh.QEMC(layers=2), qh.PCE(layers=1, order=2):
            programs.append(gradient_program(algorithm.build(qh.MaxCut(graph(8)), device())))
        for text in map(for_cuda, programs):
            products = [line for line in text.splitlines() if "dot_general" in line]
            assert products
            assert not [line for line in products if "HIGHEST" not in line]
