"""Metrics, instance generators, comparisons, and grids of runs that resume."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, ["cnr_analysis", "generators", "metrics"]
)
