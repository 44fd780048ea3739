"""The three methods of qhybrid.mixed, each beside a peer in the same run.

Give some of density, trajectories and messages as arguments; the default is all.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import networkx as nx
import numpy as np
import pennylane as qml

import qhybrid as qh
from benchmarks.common import in_new_process, machine, median_seconds, print_table

SHOTS = 1000


def time_density(device: str, where: str) -> None:
    """Print the seconds of a jitted gradient of QAOA, with noise after each "layer" or each "gate"."""
    rng = np.random.default_rng(0)
    edges = [(*edge, rng.uniform(0.5, 2)) for edge in nx.random_regular_graph(3, 10, 0).edges]
    cost = qml.Hamiltonian([w for *_, w in edges], [qml.Z(a) @ qml.Z(b) for a, b, _ in edges])

    @qml.qnode(qml.device(device, wires=10))
    def energy(angles: Any) -> Any:
        for wire in range(10):
            qml.Hadamard(wire)
        for gamma, beta in angles:
            for first, second, weight in edges:
                qml.IsingZZ(2 * weight * gamma, [first, second])
                for wire in (first, second) if where == "gate" else ():
                    qml.DepolarizingChannel(0.005, wire)
            for wire in range(10):
                qml.DepolarizingChannel(0.01, wire)
                qml.AmplitudeDamping(0.01, wire)
                qml.RX(2 * beta, wire)
        return qml.expval(cost)

    gradient = jax.jit(jax.grad(energy))
    angles = np.array([[0.1, -0.5], [0.2, -0.3], [0.3, -0.1]])
    check = float(gradient(angles).sum())
    print(median_seconds(lambda: gradient(angles).block_until_ready(), least=2), check)


def density() -> Iterator[list[Any]]:
    for where in ("layer", "gate"):
        found = []
        for device in ("qhybrid.mixed", "default.mixed"):
            output, _, memory = in_new_process(["-m", "benchmarks.mixed", "--time", device, where])
            found.append([*map(float, output.split()), memory])
        (ours, check, our_memory), (theirs, expected, their_memory) = found
        assert abs(check - expected) < 1e-9
        peer = f"default.mixed ({their_memory:.1f} GiB against our {our_memory:.1f})"
        job = f"a gradient, 10 qubits, 3 layers, noise after each {where}"
        yield [job, ours, peer, theirs, theirs / ours]


def trajectories() -> Iterator[list[Any]]:
    """QAOA on fake_marrakesh. Neither time includes choosing a layout or reading the calibration."""
    from benchmarks.noise import Marrakesh

    chip = Marrakesh()
    cut = qh.generators.regular_graph(16, 3)
    qaoa = qh.QAOA(layers=2)
    aer = qaoa.build(cut, "qhybrid.ibm", shots=SHOTS, device_options={"backend": chip})
    aer.routing()
    chip._setup_sim()
    began = time.perf_counter()
    aer.distribution(aer.example)
    theirs = time.perf_counter() - began
    for idle in (False, True):
        options = {"backend": chip, "idle": idle}
        model = qaoa.build(cut, "qhybrid.mixed", shots=SHOTS, device_options=options)
        model.distribution(model.example)
        ours = median_seconds(lambda model=model: model.distribution(model.example))
        job = f"{SHOTS} shots, 16 qubits, 2 layers, idle={idle}"
        yield [job, ours, "Aer, which has no idle noise", theirs, theirs / ours]


def messages() -> Iterator[list[Any]]:
    problem = qh.generators.on_chip("fake_fez")
    options = {"backend": "fake_fez", "initial_layout": range(156), "approximate": True}
    times = []
    for where in ({"device": "qhybrid.mixed", "device_options": options}, {}):
        model = qh.QAOA(layers=5).build(problem, **where)
        gradient, params = jax.jit(jax.grad(model.loss)), model.init()
        gradient(params)
        times.append(median_seconds(lambda f=gradient, x=params: jax.block_until_ready(f(x))))
    ours, noiseless = times
    yield [
        "a gradient, 156 qubits, 5 layers",
        ours,
        "ours without noise",
        noiseless,
        noiseless / ours,
    ]


PARTS: dict[str, Callable[[], Iterator[list[Any]]]] = {
    part.__name__: part for part in (density, trajectories, messages)
}


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.filterwarnings("ignore", ".*marks as broken", qh.QHybridWarning)
    if sys.argv[1:2] == ["--time"]:
        time_density(*sys.argv[2:])
        return
    print(machine())
    rows = (row for name in sys.argv[1:] or PARTS for row in PARTS[name]())
    print_table(["Job", "Ours, s", "Peer", "Its time, s", "Ratio"], rows)


if __name__ == "__main__":
    main()
