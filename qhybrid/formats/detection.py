"""Which format a file is in. Each gives its evidence, and only a clear winner is read."""

import importlib
import pkgutil

from qhybrid.formats import readers
from qhybrid.formats.format import FORMATS, Evidence, Format
from qhybrid.formats.tables.table import has_numbers_only, table_of
from qhybrid.formats.text.source import Source
from qhybrid.formats.text.unread import refuse_if_foreign

for _module in pkgutil.iter_modules(readers.__path__):
    importlib.import_module(f"{readers.__name__}.{_module.name}")


def known_formats() -> dict[str, Format]:
    return dict(sorted(FORMATS.items()))


def detect(source: Source, implied: str | None) -> Format:
    """The file's format. ``implied`` is a kind of content that only the options given point to."""
    every = list(known_formats().values())
    if marked := [format for format in every if format.is_marked and format.is_marked(source)]:
        return _alone(
            source, [format for format in marked if source.suffix in format.suffixes] or marked
        )
    refuse_if_foreign(source)
    weights = {format.name: _weigh(source, format) for format in every}
    for kind in filter(None, [source.wanted or implied]):
        able = [format for format in every if kind in format.readers]
        strongest, best = _strongest(able, weights)
        if strongest >= (Evidence.BROKEN if source.wanted else Evidence.POSSIBLE):
            return best[0] if strongest == Evidence.BROKEN else _alone(source, best)
    strongest, best = _strongest(every, weights)
    if strongest > Evidence.POSSIBLE:
        return _alone(source, best)
    if strongest == Evidence.BROKEN:
        return best[0]
    if strongest == Evidence.POSSIBLE and not source.wanted:
        raise source.error(None, f"nothing in the table says what it holds. {_choices(best)}")
    able = [format for format in every if source.wanted in (None, *format.readers)]
    purpose = " for this problem" if source.wanted else ""
    raise source.error(
        next(iter(table_of(source).lines), None),
        f"the content is in no known format{purpose}. To have "
        f"one checked line by line, give --format: {', '.join(format.name for format in able)}.",
    )


def _weigh(source: Source, format: Format) -> Evidence:
    found = format.evidence(source) if format.evidence else Evidence.NONE
    if source.suffix not in format.suffixes:
        return found
    if found >= Evidence.POSSIBLE:
        return Evidence.EXTENSION
    # A plain table often borrows an extension. Anything else is more likely a broken file.
    return Evidence.BROKEN if has_numbers_only(source) else Evidence.SLIGHT


def _strongest(among: list[Format], weights: dict[str, Evidence]) -> tuple[Evidence, list[Format]]:
    strongest = max((weights[format.name] for format in among), default=Evidence.NONE)
    return strongest, [format for format in among if weights[format.name] == strongest]


def _alone(source: Source, best: list[Format]) -> Format:
    if len(best) > 1:
        raise source.error(None, f"the file is ambiguous. {_choices(best)}")
    return best[0]


def _choices(formats: list[Format]) -> str:
    readings = (f"{format.description} (--format {format.name})" for format in formats)
    return f"It could be {', or '.join(readings)}. Say which."
