"""The evolution under one move, of which walks and mixers are made."""

from collections.abc import Sequence
from math import pi

from qhybrid.costs.moves import Move
from qhybrid.devices.lean.conjunction import signed_toffoli
from qhybrid.devices.lean.controls import controlled_rotation, phase_on_pattern
from qhybrid.devices.lean.gate import Gate, Workspace, conjugated, cx, h, rx, rz
from qhybrid.support.types import Tensor


def evolve(move: Move, angle: Tensor, wires: Sequence[int], workspace: Workspace) -> list[Gate]:
    """exp(+i·angle·H), where H sends x to τx if they differ, and to zero if not."""
    (first, *others), partners = (
        [wires[bit] for bit in side] for side in (move.targets, move.partners)
    )
    controls = [(wires[bit], value) for bit, value in move.controls]
    if not partners:
        fan = [cx(first, other) for other in others]
        return conjugated(fan, controlled_rotation("x", -2 * angle, controls, first, workspace))
    if others:
        return _swap_registers(angle, [first, *others], partners, workspace)
    (second,) = partners
    if not controls:
        return exchange(angle, first, second)
    # After the CNOT, the second wire says whether the two differ.
    rotation = controlled_rotation("x", -2 * angle, [(second, 1), *controls], first, workspace)
    return conjugated([cx(first, second)], rotation)


def exchange(angle: Tensor, first: int, second: int) -> list[Gate]:
    """exp(+i·angle·(XX + YY)/2) in two CNOTs. The frame turns XX and YY into an X and a Z."""
    frame = [rx(pi / 2, first), rx(pi / 2, second), cx(first, second)]
    return conjugated(frame, [rx(-angle, first), rz(-angle, second)])


def _swap_registers(
    angle: Tensor, first: list[int], second: list[int], workspace: Workspace
) -> list[Gate]:
    """In the Bell basis of a pair (a, b), a swap is the sign (−1)^(a·b), and b says if they differ."""
    pairs = list(zip(first, second, strict=True))
    bell = [gate for a, b in pairs for gate in (cx(a, b), h(a))]

    def with_sign_of(others: list[tuple[int, int]], wire: int, inner: list[Gate]) -> list[Gate]:
        return conjugated([gate for a, b in others for gate in signed_toffoli(a, b, wire)], inner)

    if workspace.work and len(pairs) > 2:
        # The swap's sign goes on a work wire. Equal registers must not get its phase.
        gates = with_sign_of(pairs, workspace.work[0], [rz(-2 * angle, workspace.work[0])])
        return conjugated(
            bell, gates + phase_on_pattern(angle, [(b, 0) for b in second], workspace)
        )
    # Otherwise the sign goes on the first pair that differs, which takes one case for each pair.
    gates = []
    for place, (a, b) in enumerate(pairs):
        controls = [*((earlier, 0) for earlier in second[:place]), (b, 1)]
        gates += with_sign_of(
            pairs[place + 1 :], a, controlled_rotation("z", -2 * angle, controls, a, workspace)
        )
    return conjugated(bell, gates)
