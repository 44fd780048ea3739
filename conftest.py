"""Shared by the tests and by the examples in docstrings."""

import os
from pathlib import Path

import jax
import pytest

jax.config.update("jax_enable_x64", True)
# The tests compile many tiny functions, and run each only a few times.
jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture(autouse=True)
def pasteable_examples(request):
    """A docstring's example must run when pasted, so it gets none of its module's names."""
    if isinstance(request.node, pytest.DoctestItem):
        request.node.dtest.globs.clear()
        request.node.dtest.globs["__name__"] = "__main__"


@pytest.fixture
def data():
    """The folder of public instances. Tests that need it are skipped without it."""
    folder = os.environ.get("QHYBRID_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("QHYBRID_DATA is not set")
    return Path(folder)
