"""A state across several of JAX's devices. The checks themselves are in sharded.py."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pennylane as qml
import pytest

import qhybrid as qh


def outputs_of(*arguments):
    """Of one process for each list of arguments, all at once."""
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "tests.arrays.sharded", *map(str, given)],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"JAX_PLATFORMS": "cpu", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        for given in arguments
    ]
    try:
        outputs = [process.communicate(timeout=600)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert not any(process.returncode for process in processes), "\n".join(outputs)
    return outputs


@pytest.mark.exhaustive
def test_four_devices_in_one_process():
    assert "JAX's cpu devices 0, 1, 2, 3" in outputs_of([])[0]


@pytest.mark.exhaustive
def test_two_processes_on_the_loopback_address():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    outputs_of([port, 0], [port, 1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shards": 4096}, "JAX has only"),
        ({"shards": 0}, "must be a number"),
        ({"shards": True}, "must be a number"),
        ({"shards": ["gpu"]}, "entries of jax.devices"),
        ({"shards": 1, "kernels": "compiled"}, "Leave one out"),
    ],
)
def test_bad_shards_are_refused(options, cause):
    with pytest.raises(qh.InputError, match=cause):
        qml.device("qhybrid.qubit", **options)


def test_what_pennylane_has_to_run_is_refused_and_not_run_elsewhere():
    @qml.qnode(qml.device("qhybrid.qubit", shards=1), shots=5)
    def circuit():
        qml.Hadamard(0)
        return qml.classical_shadow(wires=[0])

    with pytest.raises(qh.InputError, match="cannot be split"):
        circuit()
