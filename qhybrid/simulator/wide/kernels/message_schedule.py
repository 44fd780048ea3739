"""The order in which spins are drawn and messages are refreshed. It is the same for every shot.

A tour is a list of moves: a link's number sends that link's message, and ~node draws that node. It goes
depth first, and refreshes each link that it walks along, which is all that a tree needs.
"""

import numpy as np

from qhybrid.foreign.numba import njit
from qhybrid.simulator.wide.stages import Links
from qhybrid.support.types import Array

_kernel = njit(nogil=True)

#: With cycles, a drawn spin also reaches the next one by other paths. So the messages towards that
#: spin are refreshed from this far, as long as no more than so many nodes are that near.
_RADIUS = 5
_MOST_NEAR = 48
#: A drawn spin also tells its neighbours at once, if it has at most so many. On denser graphs that
#: makes the estimate worse, since the news then goes round short cycles.
_MOST_TOLD = 4


@_kernel
def tour(links: Links, is_drawn: Array, has_cycles: bool) -> Array:
    nodes = len(is_drawn)
    moves = [0][:0]
    # When each message was last sent and each node drawn, as a count of moves.
    sent, drawn = np.zeros(len(links.targets), np.int64), np.zeros(nodes, np.int64)
    is_seen, marks = np.zeros(nodes, np.bool_), np.full(nodes, -1)
    next_links, ways_back = links.starts[:-1].copy(), np.full(nodes, -1)
    useful = 0
    for root in range(nodes):
        node = -1 if is_seen[root] else root
        while node >= 0:
            if not is_seen[node] and is_drawn[node]:
                if has_cycles:
                    for link in _towards(links, node, marks)[::-1]:
                        _refresh(links, link, sent, drawn, moves)
                moves.append(~node)
                useful = drawn[node] = len(moves)
                if has_cycles and links.starts[node + 1] - links.starts[node] <= _MOST_TOLD:
                    for link in range(links.starts[node], links.starts[node + 1]):
                        _refresh(links, link, sent, drawn, moves)
            is_seen[node] = True
            link = next_links[node]
            while link < links.starts[node + 1] and is_seen[links.targets[link]]:
                link += 1
            next_links[node] = link
            if link < links.starts[node + 1]:
                ways_back[links.targets[link]] = links.reverses[link]
            else:
                link = ways_back[node]
            if link >= 0:
                _refresh(links, link, sent, drawn, moves)
            node = links.targets[link] if link >= 0 else -1
    return np.array(moves[:useful], np.int64)


@_kernel
def _refresh(links: Links, link: int, sent: Array, drawn: Array, moves: list[int]) -> None:
    """Send a message again if anything that it is made from has changed."""
    sender = links.targets[links.reverses[link]]
    changed = drawn[sender]
    for other in range(links.starts[sender], links.starts[sender + 1]):
        if other != link:
            changed = max(changed, sent[links.reverses[other]])
    if changed > sent[link]:
        moves.append(link)
        sent[link] = len(moves)


@_kernel
def _towards(links: Links, centre: int, marks: Array) -> list[int]:
    """The links that lead to a node along shortest paths, the nearest first."""
    found = [0][:0]
    shell = [centre]
    marks[centre] = centre
    for radius in range(_RADIUS):
        nearer = len(found)
        outer = [0][:0]
        for node in shell:
            for link in range(links.starts[node], links.starts[node + 1]):
                if marks[links.targets[link]] != centre:
                    marks[links.targets[link]] = centre
                    outer.append(links.targets[link])
                    found.append(links.reverses[link])
            if radius and len(found) > _MOST_NEAR:
                return found[:nearer]
        shell = outer
    return found
