"""One folder a family of algorithms, and what the families share."""

import importlib

# Importing an algorithm lists it under its name. Users see them in this order.
for _module in (
    *("cbqoa.algorithm", "qaoa.grover", "cnr.algorithm", "qaoa.plain", "qaoa.warm_start"),
    *("qaoa.alternating", "qaoa.qwoa", "qemc.qemc", "qemc.iqaqe", "qemc.pce"),
    *("recursive_qaoa", "qaoa_in_qaoa", "qaoa.parity"),
):
    importlib.import_module(f"{__name__}.{_module}")
