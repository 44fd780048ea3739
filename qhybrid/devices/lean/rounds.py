"""Running a user's own ZZ rotations side by side. In the order of a list of edges, most qubits wait."""

from collections import Counter
from collections.abc import Sequence

from qhybrid.devices.lean.gate import Gate, cx, depth
from qhybrid.devices.lean.orders import TERM_ORDERS, for_a_part


def is_zz_rotation(gates: Sequence[Gate]) -> bool:
    if [gate.name for gate in gates] != ["cx", "rz", "cx"]:
        return False
    return gates[0] == gates[2] == cx(gates[0].wires[0], *gates[1].wires)


def in_few_rounds(gates: list[Gate], order: str) -> list[Gate]:
    """If ``order`` is "coloured", so is each run of commuting phases that is deeper than need be."""
    if for_a_part(order) != "coloured":
        return gates
    found: list[Gate] = []
    run: list[list[Gate]] = []
    place = 0
    while place < len(gates):
        if is_zz_rotation(gates[place : place + 3]):
            run.append(gates[place : place + 3])
        elif gates[place].name in ("rz", "u1"):
            run.append([gates[place]])
        else:
            found += [*_coloured(run), gates[place]]
            run = []
        place += len(run[-1]) if run else 1
    return found + _coloured(run)


def _coloured(run: list[list[Gate]]) -> list[Gate]:
    rotations = [gates for gates in run if len(gates) == 3]
    by_pair = {tuple(sorted(gates[0].wires)): gates for gates in rotations}
    degree = max(Counter(wire for pair in by_pair for wire in pair).values(), default=0)
    if len(by_pair) == len(rotations) and depth(gates[0] for gates in rotations) > degree + 1:
        pairs = TERM_ORDERS["coloured"](list(by_pair))
        run = [*(gates for gates in run if len(gates) == 1), *(by_pair[pair] for pair in pairs)]
    return [gate for gates in run for gate in gates]
