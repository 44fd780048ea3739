"""Models, their losses, the training loop, and the run that trains and samples them.

Its modules load PennyLane and JAX, so the names below are imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
