"""Size checks of other packages' simulators. Lightning's GPU devices do not open without a card."""

import json

import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.foreign import cuda
from tests.arrays.cases import glass


def named(title, **attributes):
    return type(
        "StandIn", (qml.devices.DefaultQubit,), {"name": title, "method": "tn"} | attributes
    )()


def card_of(monkeypatch, qubits):
    monkeypatch.setattr(cuda, "card_memories", lambda: (100 << qubits,))


def plan(qubits, device, **options):
    return qh.estimate(glass(qubits), qh.QAOA(layers=1), device=device, steps=1, **options)


def test_a_device_object_is_refused_where_its_name_would_be():
    for name in "lightning.qubit", "default.qubit":
        with pytest.raises(qh.TooLargeError, match=f"40 qubits on {name}"):
            plan(40, qml.device(name, wires=40))


def test_only_lightning_holds_the_idle_wires():
    assert plan(4, qml.device("default.qubit", wires=40)).qubits == 4
    with pytest.raises(qh.TooLargeError, match="40 qubits on lightning"):
        plan(4, qml.device("lightning.qubit", wires=40))


@pytest.mark.parametrize("title", ["lightning.gpu", "lightning.tensor", "my.simulator"])
def test_exact_probabilities_need_room_on_the_host(title, monkeypatch):
    card_of(monkeypatch, 40)
    with pytest.raises(qh.TooLargeError, match="Give shots"):
        plan(40, named(title))
    assert plan(40, named(title), shots=10).qubits == 40


def test_the_state_of_lightning_gpu_needs_room_on_its_card(monkeypatch):
    card_of(monkeypatch, 29)
    with pytest.raises(qh.TooLargeError, match="on the card"):
        plan(30, named("lightning.gpu"), shots=10)
    for attributes in {"c_dtype": np.complex64}, {"_mpi": True}:
        assert plan(30, named("lightning.gpu", **attributes), shots=10).qubits == 30


def test_lightning_gpu_gets_whole_problems_up_to_its_memory(monkeypatch):
    def width(qubits, **options):
        return qh.estimate(
            glass(qubits),
            qh.CBQOA(rounds=1),
            device=named("lightning.gpu"),
            steps=1,
            shots=10,
            **options,
        ).qubits

    card_of(monkeypatch, 28)
    assert (width(28), width(30)) == (28, 12)
    assert width(28, sample_device="default.qubit") == 12


def test_a_checkpoint_keeps_the_width_that_it_began_with(monkeypatch, tmp_path):
    path = tmp_path / "run.json"

    def run():
        device = qh.named(named("lightning.gpu"), "card")
        return qh.solve(
            glass(14), qh.CBQOA(layers=0, rounds=2), device=device, steps=1, checkpoint=path
        )

    card_of(monkeypatch, 13)
    assert run().qubits == 12
    card_of(monkeypatch, 20)
    assert run().qubits == 12

    # One that knows of no card took whole problems of up to 20 bits, whatever the card.
    from qhybrid.compat.checkpoints import upgraded_checkpoint

    content = json.loads(path.read_text())
    del content["decided"]["card widths"]
    assert upgraded_checkpoint(content, glass(14))["decided"]["card widths"]["exact"] is None
