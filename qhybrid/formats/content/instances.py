"""Choosing one of several instances in a file."""

from qhybrid.formats.text.source import Source
from qhybrid.support.checks import whole_number


def chosen_instance(source: Source, count: int) -> int:
    """The position, from 0, of the one to read."""
    wanted = source.use("instance")
    number = 1 if wanted is None else whole_number("instance", wanted, 1)
    if number > count or (wanted is None and count > 1):
        raise source.error(
            None,
            f"the file holds {count} instances. Choose one with --instance, from 1 to {count}.",
        )
    return number - 1
