"""One problem a file."""

import importlib
import pkgutil

# Importing a problem lists it under its name.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
