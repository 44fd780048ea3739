"""What the portfolio formats share."""

from collections.abc import Hashable, Sequence

from qhybrid.errors import InputError
from qhybrid.formats.text.source import Source
from qhybrid.support.checks import unknown, whole_number


def chosen_assets(source: Source, names: Sequence[Hashable]) -> list[int]:
    """The positions of the assets that the option ``assets`` picks: all, the first few, or by name."""
    wanted = source.options.assets
    if wanted is None:
        return list(range(len(names)))
    if not isinstance(wanted, str | list | tuple):
        if whole_number("assets", wanted, 1) > len(names):
            raise InputError(f"assets is {wanted}, but there are only {len(names)}.")
        return list(range(wanted))
    places = {str(name).casefold(): place for place, name in enumerate(names)}
    picked = [
        str(name).strip() for name in (wanted.split(",") if isinstance(wanted, str) else wanted)
    ]
    for name in picked:
        if name.casefold() not in places:
            raise unknown("asset", name, map(str, names))
    return list(dict.fromkeys(places[name.casefold()] for name in picked))
