import jax
import pytest

from qhybrid.simulator import accelerators


@pytest.fixture
def large_card(monkeypatch):
    """For programs that are compiled and never run."""
    monkeypatch.setattr(accelerators, "memory_of_each", lambda cards: 2.0**42)


@pytest.fixture
def accelerator(monkeypatch):
    """JAX reports a GPU. The arrays stay where they are."""
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")


@pytest.fixture
def compilations():
    seen = []

    def listen(event, seconds, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
