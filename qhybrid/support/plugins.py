"""Problems and algorithms from other packages."""

import warnings
from functools import cache
from importlib import metadata
from typing import TypeVar

from qhybrid.errors import QHybridWarning

T = TypeVar("T")

#: Each entry point of this group names a module. Importing it defines, and so lists, its classes.
GROUP = "qhybrid.plugins"


@cache
def load_plugins() -> None:
    """Import the installed plugins, once. A broken one must not take the rest down with it."""
    for entry in metadata.entry_points(group=GROUP):
        try:
            entry.load()
        except Exception as error:
            message = (
                f"The plugin {entry.name} could not be loaded: {type(error).__name__}: {error}"
            )
            warnings.warn(message, QHybridWarning, stacklevel=2)


def register(registry: dict[str, type[T]], name: str, kind: type[T]) -> None:
    """List a class under its name. Running its definition again, as a notebook does, replaces it."""
    earlier = registry.get(name)
    if earlier is not None and earlier.__module__ != kind.__module__:
        message = (
            f"{kind.__module__}.{kind.__name__} takes the name {name!r} from {earlier.__module__}."
        )
        warnings.warn(message, QHybridWarning, stacklevel=3)
    registry[name] = kind
