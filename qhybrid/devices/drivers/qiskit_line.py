"""The line of a chip's qubits that has the least error."""

from __future__ import annotations

import heapq
from collections import defaultdict
from math import log1p
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qiskit.transpiler import Target

#: The paths that are kept at each length. On chips of 156 qubits, more find nothing better.
_BEAM = 2000
#: Keeps the logarithm of a broken gate finite.
_WORST_ERROR = 0.99


def best_line(target: Target, length: int, gates_a_link: float) -> list[int] | None:
    """For a circuit that reads each qubit once. None if no line of that length was found."""
    links: dict[int, dict[int, float]] = defaultdict(dict)
    for name in target.operation_names:
        for qubits, calibration in target[name].items():
            if qubits and len(qubits) == 2:
                first, second = qubits
                links[first][second] = links[second][first] = gates_a_link * _harm(calibration)
    readings = target["measure"] if "measure" in target.operation_names else {}
    harms = {qubit: _harm(readings.get((qubit,))) for qubit in links}
    paths: list[tuple[float, tuple[int, ...]]] = [(harm, (q,)) for q, harm in harms.items()]
    for _ in range(length - 1):
        longer = (
            (harm + step + harms[qubit], (*path, qubit))
            for harm, path in paths
            for qubit, step in links[path[-1]].items()
            if qubit not in path
        )
        paths = heapq.nsmallest(_BEAM, longer)
    return list(min(paths)[1]) if paths else None


def _harm(calibration: object) -> float:
    """Minus the logarithm of the chance that an instruction meets no error."""
    return -log1p(-min(getattr(calibration, "error", None) or 0.0, _WORST_ERROR))
