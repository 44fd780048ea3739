"""Cases that need a process of their own, because this one's setup is fixed when it starts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.exhaustive

OTHER_REGISTERS = """
import sys, pytest
from qhybrid.simulator.statevector.kernels import registers
registers.REGISTER_BYTES = {32: 64, 64: 32}[registers.REGISTER_BYTES]
sys.exit(pytest.main(["-q", "-n0", "tests/simulator/test_kernels.py", "tests/simulator/test_gate_runs.py"]))
"""

JAX_DEFAULTS = """
import jax, numpy as np, pytest
from tests.instances import INSTANCES
from tests.test_contract import CASES, REFERENCES, build

assert not jax.config.jax_enable_x64 and not jax.config.read("jax_disable_most_optimizations")
for name, algorithm in {algorithm.name: (name, algorithm) for name, algorithm in CASES[::-1]}.values():
    def reference(params):
        return REFERENCES[type(algorithm)](INSTANCES[name], algorithm, params)[1]

    for device in ("compiled", "plain-jax", "mixed"):
        model = build(INSTANCES[name], algorithm, device)
        if device == "mixed" and model.qubits > 5:
            continue
        params = model.example
        value, gradient = jax.jit(jax.value_and_grad(model.loss))(params, 0.5)
        assert value.dtype == np.float32
        assert value == pytest.approx(reference(params), rel=1e-4, abs=1e-4), (algorithm, device)
        above, below = (reference({k: v + step for k, v in params.items()}) for step in (1e-6, -1e-6))
        slope = sum(float(np.sum(part)) for part in gradient.values())
        assert slope == pytest.approx((above - below) / 2e-6, rel=2e-3, abs=2e-3), (algorithm, device)
"""


def run(script, **variables):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("XLA_", "PYTEST_"))}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[1],
        env=inherited | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


def test_the_kernels_with_the_register_width_that_this_processor_lacks(tmp_path):
    """LLVM splits a vector that is too wide. Kernels of the wrong width must stay out of the cache."""
    run(OTHER_REGISTERS, NUMBA_CACHE_DIR=str(tmp_path))


def test_every_algorithm_in_32_bits_with_full_optimisation():
    run(JAX_DEFAULTS)
