"""The gradient by angles and coefficients of dense QAOA, for a batch of instances.

The peers are a simulator written by hand in JAX, and ``default.qubit``. Then come one large instance
beside the gradient by angles alone, the time to compile, and other algorithms.
"""

import time
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml

import qhybrid as qh
from benchmarks.common import median_seconds, print_table, quick_mode

LAYERS, BATCH = 3, 64
TARGETS = {8: 3, 12: 8, 16: 10}
#: It compiles a gate at a time, and a gradient keeps a state for each gate and instance.
WIDEST_ON_DEFAULT_QUBIT = 8

Loss = Callable[[Any, Any], Any]


def dense(qubits: int, *, fields: bool) -> qh.Problem:
    """Gaussian weights on all pairs. Fields break the symmetry that halves our state."""
    rng = np.random.default_rng(0)
    pairs = {pair: rng.normal() for pair in combinations(range(qubits), 2)}
    return qh.Ising(pairs, rng.normal(size=qubits) if fields else None)


def by_hand(problem: qh.Problem) -> Loss:
    """With ``scan`` over the layers, and four qubits to a matrix product."""
    qubits = problem.size
    spins = 1.0 - 2 * (np.arange(1 << qubits)[:, None] >> np.arange(qubits)[::-1] & 1)
    signs = np.column_stack([spins[:, term].prod(axis=1) for term in problem.terms])

    def loss(params: Any, coefficients: Any) -> Any:
        costs = signs @ coefficients

        def layer(state: Any, angles: Any) -> tuple[Any, None]:
            state = state * jnp.exp(-1j * angles[0] * costs)
            rx = jnp.cos(angles[1]) * np.eye(2) - 1j * jnp.sin(angles[1]) * np.eye(2)[::-1]
            for first in range(0, qubits, 4):
                block = reduce(jnp.kron, [rx] * min(4, qubits - first))
                state = (state.reshape(len(block), -1).T @ block).ravel()
            return state, None

        uniform = jnp.full(1 << qubits, 2 ** (-qubits / 2), complex)
        state = jax.lax.scan(layer, uniform, (params["gamma"], params["beta"]))[0]
        return (state.real**2 + state.imag**2) @ costs

    return loss


def on_default_qubit(problem: qh.Problem) -> Loss:
    words = [qml.prod(*map(qml.Z, term)) for term in problem.terms]

    @qml.qnode(qml.device("default.qubit"))
    def loss(params: Any, coefficients: Any) -> Any:
        hamiltonian = qml.Hamiltonian(coefficients, words)
        for wire in range(problem.size):
            qml.Hadamard(wire)
        for layer in range(LAYERS):
            qml.qaoa.cost_layer(params["gamma"][layer], hamiltonian)
            for wire in range(problem.size):
                qml.RX(2 * params["beta"][layer], wire)
        return qml.expval(hamiltonian)

    return loss


def ours(problem: qh.Problem, algorithm: qh.Algorithm | None = None) -> Loss:
    model = (algorithm or qh.QAOA(layers=LAYERS)).build(problem)
    return lambda params, coefficients: model.loss(params, coefficients=coefficients)


def batch_of(problem: qh.Problem, size: int, params: Any = None, seed: int = 0) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    shapes = params or {"gamma": np.zeros(LAYERS), "beta": np.zeros(LAYERS)}
    angles = {
        k: jnp.asarray(rng.uniform(0.1, 0.5, (size, *np.shape(v)))) for k, v in shapes.items()
    }
    return angles, jnp.asarray(rng.normal(size=(size, len(problem.coefficients))))


def measured(loss: Loss, batch: tuple[Any, Any], budget: float) -> tuple[float, float, Any]:
    """The seconds to trace and compile, the milliseconds for each instance, and the gradients."""
    began = time.perf_counter()
    gradient = jax.jit(jax.vmap(jax.grad(loss, (0, 1)))).lower(*batch).compile()
    compiling = time.perf_counter() - began
    found = gradient(*batch)
    seconds = median_seconds(lambda: jax.block_until_ready(gradient(*batch)), budget)
    return compiling, 1e3 * seconds / len(batch[1]), found


def require_same(found: Any, wanted: Any) -> None:
    for first, second in zip(jax.tree.leaves(found), jax.tree.leaves(wanted), strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-8, atol=1e-8)


def against_peers(widths: list[int], budget: float, *, with_default: bool) -> Iterator[list[Any]]:
    for qubits in widths:
        for fields in (False, True):
            problem = dense(qubits, fields=fields)
            batch = batch_of(problem, BATCH)
            _, own, found = measured(ours(problem), batch, budget)
            _, hand, wanted = measured(by_hand(problem), batch, budget)
            require_same(found, wanted)
            default: Any = "not run"
            if with_default and qubits <= WIDEST_ON_DEFAULT_QUBIT:
                _, default, wanted = measured(on_default_qubit(problem), batch, budget)
                require_same(found, wanted)
            yield [
                qubits,
                "yes" if fields else "no",
                own,
                hand,
                default,
                hand / own,
                TARGETS[qubits],
            ]


def against_angles(qubits: int, budget: float) -> Iterator[list[Any]]:
    """The two take turns, since a machine's speed drifts."""
    cut, glass = dense(qubits, fields=False), dense(qubits, fields=True)
    cases = {
        "QAOA": (cut, qh.QAOA(layers=LAYERS)),
        "QAOA with fields": (glass, qh.QAOA(layers=LAYERS)),
        # By angles alone, these two have shortcuts that fixed numbers allow.
        "QAOA, weights of ±1": (
            cut.with_coefficients(np.sign(cut.coefficients)),
            qh.QAOA(layers=LAYERS),
        ),
        "CBQOA with fields": (glass, qh.CBQOA(layers=LAYERS, window=None)),
    }
    for name, (problem, algorithm) in cases.items():
        model = algorithm.build(problem)
        given = model.init(), jnp.asarray(problem.coefficients)
        by_angles = jax.jit(jax.grad(lambda params, _, model=model: model.loss(params)))
        by_both = jax.jit(jax.grad(ours(problem, algorithm), (0, 1)))
        require_same(by_both(*given)[0], by_angles(*given))
        turns = [
            [
                median_seconds(lambda f=f, x=given: jax.block_until_ready(f(*x)), budget / 5)
                for f in (by_angles, by_both)
            ]
            for _ in range(5)
        ]
        angles, both = 1e3 * np.median(turns, axis=0)
        yield [name, qubits, angles, both, both / angles]


def compiling(cases: list[tuple[int, int]]) -> Iterator[list[Any]]:
    for qubits, size in cases:
        problem = dense(qubits, fields=True)
        batch, seconds = batch_of(problem, size), []
        for loss in (ours(problem), by_hand(problem)):
            began = time.perf_counter()
            jax.jit(jax.vmap(jax.grad(loss, (0, 1)))).lower(*batch).compile()
            seconds.append(time.perf_counter() - began)
        yield [qubits, len(problem.terms), size, *seconds, seconds[0] / seconds[1]]


def compilations_for_new_coefficients() -> int:
    """After a first call of each function: with ``jit``, without it, and to decode."""
    problem, events = dense(8, fields=True), list[str]()
    model = qh.CBQOA(layers=LAYERS).build(problem)
    gradient = jax.vmap(jax.grad(lambda params, row: model.loss(params, coefficients=row), (0, 1)))
    compiled = jax.jit(gradient)
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: events.append(event)
    )
    for seed in range(3):
        params, rows = batch_of(problem, 4, model.init(), seed)
        events[:] = events if seed > 1 else []
        (
            compiled(params, rows),
            gradient(params, rows),
            model.decode(model.init(), coefficients=rows[0]),
        )
    return sum("backend_compile" in event for event in events)


def other_algorithms(qubits: int, budget: float) -> Iterator[list[Any]]:
    rng = np.random.default_rng(0)
    root = rng.normal(size=(qubits, qubits))
    portfolio = qh.Portfolio(rng.random(qubits), root @ root.T, long_only=True)
    glass = dense(qubits, fields=True)
    cases = {
        "warm start, α = 0.5": (glass, qh.WarmStartQAOA(layers=LAYERS)),
        "CBQOA, α = 0.5": (glass, qh.CBQOA(layers=LAYERS)),
        "CBQOA, local mixer": (glass, qh.CBQOA(layers=LAYERS, mixer="local")),
        "CBQOA, a portfolio": (portfolio, qh.CBQOA(layers=LAYERS)),
        "multi-angle QAOA": (glass, qh.QAOA(layers=LAYERS, multi_angle=True)),
    }
    for name, (problem, algorithm) in cases.items():
        batch = batch_of(problem, BATCH, algorithm.build(problem).init())
        yield [name, qubits, measured(ours(problem, algorithm), batch, budget)[1]]


def main() -> None:
    quick = quick_mode(__doc__)
    jax.config.update("jax_enable_x64", True)
    budget = 0.1 if quick else 3.0
    print_table(
        [
            "qubits",
            "fields",
            "ours, ms",
            "by hand, ms",
            "default.qubit, ms",
            "times as fast",
            "target",
        ],
        against_peers([8] if quick else list(TARGETS), budget, with_default=not quick),
    )
    print_table(
        ["circuit", "qubits", "by angles, ms", "by both, ms", "ratio (QAOA: at most 1.5)"],
        against_angles(14 if quick else 20, budget),
    )
    print_table(
        ["qubits", "terms", "batch", "our compiling, s", "by hand, s", "ratio (at most 1)"],
        compiling([(8, 64)] if quick else [(8, 1), (8, 64), (8, 4096), (12, 64), (16, 64)]),
    )
    print(f"\nCompilations for new coefficients: {compilations_for_new_coefficients()} (target 0)")
    print_table(["algorithm", "qubits", "ms"], other_algorithms(8 if quick else 12, budget))


if __name__ == "__main__":
    main()
