"""What goes to an accelerator, and how a study's workers divide the cards."""

import os
import sys
import time
from types import SimpleNamespace

import jax
import loky
import numpy as np
import pennylane as qml
import pytest

import qhybrid as qh
from qhybrid.foreign import cuda
from qhybrid.simulator import accelerators, thresholds
from qhybrid.studies.cards import card_settings, take_a_card
from tests.arrays.cases import assert_close, both, device, glass, gradient_program, graph

ON_THE_KERNELS = "circuits were simulated on the compiled kernels"


def test_windows_and_wide_methods_stay_on_the_compiled_kernels(accelerator, compilations):
    windows = qh.solve(qh.MaxCut(graph(30)), qh.CBQOA(rounds=4, window=6), steps=2)
    assert len(compilations) <= 3
    wide = qh.solve(qh.MaxCut(graph(60)), qh.QAOA(layers=1), steps=2, samples=10)
    for result in windows, wide:
        assert [note for note in result.notes if "simulated on" in note] == [ON_THE_KERNELS]


def test_a_large_state_goes_to_the_card_unless_it_does_not_fit_there(accelerator, monkeypatch):
    def place():
        return qh.CBQOA(layers=1, window=None).build(glass(22)).runner.place

    assert place().startswith("JAX's")
    monkeypatch.setattr(accelerators, "memory_of_each", lambda cards: 2**26)
    assert place() == "the compiled kernels"


@pytest.mark.exhaustive
def test_a_large_batch_goes_to_the_card_and_a_small_one_does_not(accelerator, monkeypatch):
    monkeypatch.setattr("qhybrid.simulator.statevector.simulation.FEWEST_OFFLOADED_AMPLITUDES", 256)
    problem = glass(6)
    ours, compiled, params = both(qh.QAOA(layers=2), problem, kernels="auto")

    def gradients(model):
        return jax.jit(jax.vmap(jax.grad(lambda row: model.loss(params, coefficients=row))))

    for size, is_on_the_card in (3, False), (4, True):
        rows = np.random.default_rng(0).normal(size=(size, len(problem.coefficients)))
        assert ("dot_general" in gradients(ours).lower(rows).as_text()) == is_on_the_card
        assert_close(gradients(ours)(rows), gradients(compiled)(rows))


def test_only_a_run_on_the_compiled_kernels_keeps_jax_on_the_host(accelerator):
    def default_during(kernels):
        seen = []
        qh.solve(
            glass(4),
            qh.QAOA(layers=1),
            steps=1,
            device_options={"kernels": kernels},
            progress=lambda *_: seen.append(jax.config.jax_default_device),
        )
        return seen[0]

    assert default_during("auto").platform == "cpu"
    assert default_during("jax") is None


def test_memory_is_that_of_the_card_and_not_of_the_host(monkeypatch):
    card = SimpleNamespace(process_index=0, memory_stats=lambda: {"bytes_limit": 2**40})
    assert accelerators.memory_of_each([card]) == 2**40
    monkeypatch.setenv("QHYBRID_MEMORY_GIB", "0.1")
    assert thresholds.state_fits(20, 16)
    with pytest.raises(qh.TooLargeError, match="needs about"):
        gradient_program(qh.CBQOA(layers=8).build(glass(20), device()))


@pytest.fixture
def three_cards(monkeypatch):
    monkeypatch.setattr(cuda, "card_memories", lambda: (2**34,) * 3)
    for name in list(os.environ):
        if name.startswith(("CUDA_", "XLA_CLIENT", "XLA_PYTHON_CLIENT")):
            monkeypatch.delenv(name)


def tasks(**options):
    return [SimpleNamespace(method=SimpleNamespace(options=options))]


def cards_and_shares(settings):
    return [
        (each["CUDA_VISIBLE_DEVICES"], each.get("XLA_CLIENT_MEM_FRACTION")) for each in settings
    ]


def test_workers_take_a_card_each_or_share_them(three_cards, monkeypatch):
    assert cards_and_shares(card_settings(tasks(), 3)) == [(card, "0.7500") for card in "012"]
    assert cards_and_shares(card_settings(tasks(), 4)) == [(card, "0.3750") for card in "012"]
    for sharded in (
        tasks(device_options={"shards": 2}),
        tasks(sample_device=qml.device("qhybrid.qubit", shards=1)),
    ):
        assert cards_and_shares(card_settings(sharded, 3)) == [("0,1,2", "0.2500")]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,GPU-ab,7")
    monkeypatch.setenv("XLA_PYTHON_CLIENT_MEM_FRACTION", "0.1")
    assert cards_and_shares(card_settings(tasks(), 2)) == [
        ("5", None),
        ("GPU-ab", None),
        ("7", None),
    ]


@pytest.mark.exhaustive
def test_real_workers_get_different_cards_before_jax_starts(three_cards, tmp_path):
    def seen():
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 2:  # so that one worker cannot take both tasks
            time.sleep(0.05)
        bridge = sys.modules.get("jax._src.xla_bridge")
        return os.environ["CUDA_VISIBLE_DEVICES"], bool(
            bridge and bridge.backends_are_initialized()
        )

    with loky.ProcessPoolExecutor(
        2, initializer=take_a_card, initargs=(card_settings(tasks(), 2),)
    ) as pool:
        found = [future.result() for future in [pool.submit(seen), pool.submit(seen)]]
    assert len({card for card, _ in found}) == 2
    assert not any(has_started for _, has_started in found)


def test_the_cards_are_read_from_the_driver(monkeypatch):
    def setting(value_of):
        def call(pointer, *given):
            pointer.contents.value = value_of(*given)
            return 0

        return call

    driver = SimpleNamespace(
        cuInit=lambda flags: 0,
        cuDeviceGetCount=setting(lambda: 2),
        cuDeviceGet=setting(lambda number: number),
        cuDeviceTotalMem_v2=setting(lambda card: 40 + card.value << 30),
    )
    monkeypatch.setattr(cuda.ctypes, "CDLL", lambda name: driver)
    assert cuda.card_memories.__wrapped__() == (40 << 30, 41 << 30)
    driver.cuInit = lambda flags: 100  # no device
    assert cuda.card_memories.__wrapped__() == ()
