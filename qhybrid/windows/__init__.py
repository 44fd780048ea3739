"""Windows: a search over a few bits, with the others held. A kind of problem may have its own."""

import importlib

# Importing these registers their windows with ``window_at`` and ``choose_window``.
for _module in ("knapsacks", "programs", "tours"):
    importlib.import_module(f"{__name__}.{_module}")
