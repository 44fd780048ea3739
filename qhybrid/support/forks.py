"""An error in place of a hang, when a forked process needs JAX's compiler.

A fork copies no threads. If JAX had started its own in the parent, the child's compiler waits for
them for ever. Most runs on ``qhybrid.qubit`` compile nothing, so only a compilation is refused.
"""

import os
import sys
import traceback

from qhybrid.errors import QHybridError
from qhybrid.foreign.jax import has_started

#: JAX reports this as it begins to compile a function.
_LOWERING = "/jax/core/compile/jaxpr_to_mlir_module_duration"


def guard_forks() -> None:
    if hasattr(os, "register_at_fork"):  # Windows has no forks
        os.register_at_fork(after_in_child=_after_fork)


def _after_fork() -> None:
    if has_started():
        sys.modules["jax"].monitoring.register_scalar_listener(_refuse_compiling)


def _refuse_compiling(event: str, *_: object, **__: object) -> None:
    """The user's own JAX code is left alone."""
    if event != _LOWERING:
        return
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    if any(name.startswith("qhybrid.") and name != __name__ for name in modules):
        raise QHybridError(
            "This run needs JAX's compiler, which would hang here: the process was forked after its "
            'parent had used JAX. Start the workers with multiprocessing.get_context("spawn"), or use '
            "a study with workers."
        )
