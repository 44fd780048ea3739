"""Tables of cities: x and y in the plane, or latitude and longitude in degrees."""

import numpy as np

from qhybrid.costs.graph import edge_columns
from qhybrid.formats.content.distances import between_points, euclidean
from qhybrid.formats.format import Evidence, Format
from qhybrid.formats.tables.edge_table import edge_evidence, is_gapless
from qhybrid.formats.tables.records import Records, records_of
from qhybrid.formats.text.source import Source
from qhybrid.support.types import Array, Record

_EARTH_RADIUS_KM = 6371.0088
_GLOBE = (
    ("lat", "latitude", "latdeg", "latitudedeg"),
    ("lon", "long", "lng", "longitude", "londeg", "longitudedeg"),
)
_SPACE = tuple(
    (axis, f"{axis}coord", f"{axis}coordinate", f"coord{axis}", f"pos{axis}", f"{axis}pos", other)
    for axis, other in zip("xyz", ("easting", "northing", "z"), strict=True)
)


def _named(records: Records, axes: tuple[tuple[str, ...], ...]) -> list[int]:
    found = [records.column(*names) for names in axes]
    return [] if None in found[:2] else [place for place in found if place is not None]


def _great_circle(first: Array, second: Array) -> Array:
    a, b = np.radians(first), np.radians(second)
    halves = np.sin((a - b) / 2) ** 2
    haversine = halves[..., 0] + np.cos(a[..., 0]) * np.cos(b[..., 0]) * halves[..., 1]
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine.clip(0, 1)))


def _read(source: Source) -> Record:
    records, _ = records_of(source), source.use("header")
    on_globe = _named(records, _GLOBE)
    places = on_globe or _named(records, _SPACE) or records.numeric()
    if len(places) not in (2, 3):
        raise source.error(
            None, "expected columns of coordinates. Name them x and y, or lat and lon."
        )
    points = records.values(source, places, "a coordinate")
    if on_globe and (outside := (np.abs(points) > [90, 360]).any(axis=1)).any():
        raise source.error(
            records.body.lines[outside.argmax()],
            "this is no latitude and longitude in degrees. For a plane, name the columns x and y.",
        )
    source.notes.append(
        "distances are along great circles, in kilometres"
        if on_globe
        else f"distances are straight lines in {len(places)} dimensions, not rounded"
    )
    distances = between_points(points, _great_circle if on_globe else euclidean)
    return {"distances": distances, "labels": records.labels(source, places)}


def _evidence(source: Source) -> Evidence:
    records = records_of(source)
    numeric, width = records.numeric(), records.body.width
    named = _named(records, _GLOBE) or _named(records, _SPACE)
    if len(numeric) < 2 or edge_columns(records.header):
        return Evidence.BROKEN if named and len(numeric) == 1 else Evidence.NONE
    if named:  # x and y are also what R calls the two ends of an edge
        return Evidence.SHAPE if edge_evidence(source) >= Evidence.SHAPE else Evidence.HEADER
    if (
        len(numeric) > 3
        or width > len(numeric) + 1
        or records.column("weight", "value") is not None
    ):
        return Evidence.NONE
    is_counted = records.count == len(records.body.rows) and len(numeric) == 2
    if not is_counted:
        return Evidence.POSSIBLE
    return Evidence.SLIGHT if is_gapless(source) else Evidence.SHAPE  # it may count edges


COORDINATES = Format(
    name="coordinates",
    description="the coordinates of cities",
    readers={"distances": _read},
    problem="tsp",
    evidence=_evidence,
)
