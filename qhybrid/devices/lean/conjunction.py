"""Bringing the AND of many wires onto a few, so that a small diagonal gate can stand for a wide one.

Each step is a Toffoli up to signs, which takes three CNOTs and not six. The signs cancel when the
steps are undone around a diagonal gate.

Few work wires are needed, because only the strings whose AND is 1 matter. Once a·b is on a wire, a and
b are 1 in all those strings, so after an X each can serve as a work wire for later steps. See Khattar
and Gidney, *Rise of conditionally clean ancillae for efficient quantum circuit constructions*.
"""

from collections.abc import Sequence
from math import pi

from qhybrid.devices.lean.gate import Gate, Workspace, cx, depth, ry, x

#: The steps, and the wires whose AND then equals that of the given ones.
Conjunction = tuple[list[Gate], list[int]]


def signed_toffoli(first: int, second: int, target: int, angle: float = pi / 4) -> list[Gate]:
    """Adds first·second to the target, and negates the string 1, 0, 1. With −π/4 it negates 1, 0, 0."""
    return [
        *(ry(angle, target), cx(second, target), ry(angle, target), cx(first, target)),
        *(ry(-angle, target), cx(second, target), ry(-angle, target)),
    ]


def conjunction(wires: Sequence[int], workspace: Workspace, keep: int) -> Conjunction:
    """Down to ``keep`` wires, of at least two, in one step for each wire fewer. It needs a work wire.

    Further work wires make it shallower: with two its depth is polylogarithmic, and with one for each
    step logarithmic.
    """
    options = [_ladder(wires, workspace.work[0], keep)]
    if len(workspace.work) >= len(wires) - keep and not workspace.saves_cnots_only:
        options.append(_tree(wires, [(wire, 0) for wire in workspace.work], keep))
    elif len(workspace.work) > 1 and not workspace.saves_cnots_only:
        options.append(_growing_trees(wires, workspace.work, keep))
    return min(options, key=lambda option: depth(option[0]))


def _ladder(wires: Sequence[int], work: int, keep: int) -> Conjunction:
    """Each pair's product goes on a wire of the pair before. The products are then joined backwards."""
    gates: list[Gate] = []
    left, excess = list(wires), len(wires) - keep
    products: list[int] = []
    freed: list[tuple[int, int]] = []
    while len(left) > 1 and excess:
        (first, second), left = left[:2], left[2:]
        target = freed[-1][1] if freed else work
        gates += ([x(target)] if freed else []) + signed_toffoli(first, second, target)
        products.append(target)
        freed.append((first, second))
        excess -= 1
    products += left
    for _ in range(excess):
        later, earlier = products.pop(), products.pop()
        target = freed[len(products) - 1][0]
        gates += [x(target), *signed_toffoli(earlier, later, target)]
        products.append(target)
    return gates, products


def _tree(wires: Sequence[int], spare: list[tuple[int, int]], keep: int) -> Conjunction:
    """A balanced tree. It takes its targets from ``spare``: pairs of a wire and its known value."""
    gates: list[Gate] = []
    left = list(wires)
    while len(left) > keep:
        target, value = spare.pop(0)
        gates += ([x(target)] if value else []) + signed_toffoli(left[0], left[1], target)
        left = [*left[2:], target]
    return gates, left


def _growing_trees(wires: Sequence[int], work: Sequence[int], keep: int) -> Conjunction:
    """Each tree frees twice the wires that it took. The last work wire joins the trees' few roots."""
    gates: list[Gate] = []
    left = list(wires)
    spare = [(wire, 0) for wire in work[:-1]]
    roots: list[int] = []
    while len(left) > 1 and (excess := len(left) + len(roots) - keep) > 0:
        count = min(len(spare), excess, len(left) - 1)
        leaves, left, targets = left[: count + 1], left[count + 1 :], spare[:count]
        steps, (root,) = _tree(leaves, spare, 1)
        gates += steps
        roots.append(root)
        spare += [(wire, 1) for wire in (*leaves, *(wire for wire, _ in targets)) if wire != root]
    if len(roots + left) <= keep:
        return gates, roots + left
    steps, joined = _ladder(roots + left, work[-1], keep)
    return gates + steps, joined
