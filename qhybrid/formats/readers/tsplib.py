"""TSPLIB's symmetric and asymmetric instances, and its tours (Reinelt, TSPLIB 95)."""

import re

import numpy as np

from qhybrid.formats.content.distances import Rule, between_points, euclidean
from qhybrid.formats.format import Format
from qhybrid.formats.text.source import Source, shown
from qhybrid.problems.tsp import require_room_for_cities
from qhybrid.support.types import Array, Record

_KEYWORD = re.compile(r"\s*([A-Za-z][A-Za-z_]+)\s*(:)?\s*(.*)")


def _nearest(lengths: Array) -> Array:
    return np.floor(lengths + 0.5)


def _geographic(first: Array, second: Array) -> Array:
    """Coordinates are DDD.MM, and the standard's own π and radius decide the rounding."""
    a, b = (
        3.141592 * (np.trunc(points) + 5 * (points - np.trunc(points)) / 3) / 180
        for points in (first, second)
    )
    q1, q2 = np.cos(np.abs(a - b)[..., 1]), np.cos(np.abs(a - b)[..., 0])
    q3 = np.cos((a + b)[..., 0])
    return np.floor(6378.388 * np.arccos((((1 + q1) * q2 - (1 - q1) * q3) / 2).clip(-1, 1)) + 1)


_RULES: dict[str, Rule] = {
    "EUC": lambda a, b: _nearest(euclidean(a, b)),
    "CEIL": lambda a, b: np.ceil(euclidean(a, b)),
    "MAN": lambda a, b: _nearest(np.abs(a - b).sum(axis=2)),
    "MAX": lambda a, b: _nearest(np.abs(a - b)).max(axis=2),
    "ATT": lambda a, b: np.ceil(np.sqrt(((a - b) ** 2).sum(axis=2) / 10)),
    "GEO": _geographic,
}
#: Rounding to whole numbers changes distances below this by a tenth or more.
_SHORT = 5


class _File:
    """The keywords' values and the sections' words, each with its line."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.values: dict[str, tuple[str, int]] = {}
        self.sections: dict[str, tuple[list[str], list[int]]] = {}
        section = None
        for number, line in enumerate(source.lines, 1):
            line = "" if line.lstrip().startswith(("#", "%")) else line.split(" # ")[0]
            found = _KEYWORD.fullmatch(line)
            key = found[1].upper() if found else ""
            if key == "EOF":
                break
            if found and key.endswith("_SECTION"):
                section = self.sections.setdefault(key, ([], []))
                line = found[3]
                self.values[key] = "", number
            elif found and (found[2] or section is None):
                self.values[key] = (found[3].upper().split() or [""])[0], number
                continue
            if section is None and line.strip():
                raise source.error(number, f"expected 'KEYWORD: value', not {shown(line)}.")
            if section is not None:
                section[0].extend(words := line.split())
                section[1].extend([number] * len(words))

    def value(self, key: str) -> tuple[str, int]:
        if key not in self.values:
            raise self.source.error(None, f"{key} is missing. The file may be cut short.")
        return self.values[key]

    def numbers(self, key: str, count: int) -> tuple[Array, list[int]]:
        """A section as a stream of ``count`` numbers, whose line breaks mean nothing."""
        first = self.value(key)[1]
        words, lines = self.sections[key]
        values = self.source.numbers(words, lines, f"an entry of {key}")
        if len(values) != count:
            hint = "It looks cut short." if len(values) < count else "Check DIMENSION."
            last = lines[-1] if lines else first
            raise self.source.error(
                last, f"{key} needs {count} numbers, but has {len(values)}. {hint}"
            )
        return values, lines


def _read(source: Source) -> Record:
    file = _File(source)
    kind, line = file.values.get("TYPE", ("TSP", 0))
    if kind == "TOUR":
        raise source.error(line, "this is a tour. Pass it as --start, or to qhybrid.read_tour.")
    if kind not in ("TSP", "ATSP") or "FIXED_EDGES_SECTION" in file.sections:
        raise source.error(line, "only the types TSP and ATSP, without fixed edges, are read.")
    size = source.count(*file.value("DIMENSION"), "cities")
    require_room_for_cities(size)
    rule, line = file.value("EDGE_WEIGHT_TYPE")
    if rule == "EXPLICIT":
        return {"distances": _explicit(file, size), "labels": range(1, size + 1)}
    if not re.fullmatch(r"(EUC|MAN|MAX)_[23]D|CEIL_2D|ATT|GEO", rule):
        raise source.error(line, f"the distance rule {shown(rule)} is not one of TSPLIB's own.")
    width = 4 if rule.endswith("3D") else 3
    values, lines = file.numbers("NODE_COORD_SECTION", size * width)
    words = file.sections["NODE_COORD_SECTION"][0]
    ids = source.integers(words[::width], lines[::width], "a city").tolist()
    if len(set(ids)) < size:
        at = next(k for k, city in enumerate(ids) if ids.index(city) < k)
        raise source.error(lines[at * width], f"city {ids[at]} is listed twice.")
    distances = between_points(values.reshape(size, width)[:, 1:], _RULES[rule.split("_")[0]])
    if size > 1 and distances.max() < _SHORT:
        effect = "coarsely" if distances.any() else "to 0"
        source.notes.append(
            f"by TSPLIB's rule, every distance rounds {effect}; scale the coordinates up"
        )
    return {"distances": distances, "labels": ids}


def _explicit(file: _File, size: int) -> Array:
    layout, line = file.value("EDGE_WEIGHT_FORMAT")
    if layout == "FULL_MATRIX":
        return file.numbers("EDGE_WEIGHT_SECTION", size * size)[0].reshape(size, size)
    found = re.fullmatch(r"(UPPER|LOWER)(_DIAG)?_(ROW|COL)", layout)
    if found is None:
        raise file.source.error(line, f"the matrix layout {shown(layout)} is not one of TSPLIB's.")
    # One triangle by columns is the other by rows.
    upper, skip = (found[1] == "UPPER") == (found[3] == "ROW"), 0 if found[2] else 1
    rows, columns = np.triu_indices(size, skip) if upper else np.tril_indices(size, -skip)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = file.numbers("EDGE_WEIGHT_SECTION", len(rows))[
        0
    ]
    return matrix


def parse_tour(source: Source) -> list[int]:
    """The first tour of a TOUR_SECTION."""
    file = _File(source)
    line = file.value("TOUR_SECTION")[1]
    cities: list[int] = source.integers(*file.sections["TOUR_SECTION"], "a city").tolist()
    tour = cities[: cities.index(-1)] if -1 in cities else cities
    if "DIMENSION" in file.values and len(tour) != source.count(*file.value("DIMENSION"), "cities"):
        raise source.error(line, f"the tour has {len(tour)} cities, which is not its DIMENSION.")
    return tour


TSPLIB = Format(
    name="tsplib",
    description="a TSPLIB instance",
    readers={"distances": _read},
    problem="tsp",
    is_marked=lambda source: source.search(
        r"DIMENSION[ \t]*:[ \t]*\S*[ \t]*$|(?:NODE_COORD|EDGE_WEIGHT|TOUR)_SECTION"
    ),
    suffixes=(".tsp", ".atsp"),
)
