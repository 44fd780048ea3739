"""The earlier revisions, under which stored results and checkpoints are rebuilt.

Revision 1 is the first release. Revision 2 changed the penalties of knapsacks, tours and custom
constraints, kept an Ising graph's self-loops, and took the cost's constant out of comparisons.
Revision 3 changed searches alone: the number of windows, those of tours and knapsacks, and QEMC's
defaults. Revision 4 changed constrained models: the tolerance of their rows, and which of them the
moves keep. Revision 5 took the qubits from a model's products of bits, prepares the uniform state of a
feasible set part by part, has quicker searches behind the two-opt and greedy starts, and gives large
cuts the tree ansatz. Revision 6 gives them amplitude control.
"""

import copy
from collections.abc import Callable

from qhybrid.compat.formulas import (
    BEFORE_REVISION_2,
    BEFORE_REVISION_3,
    BEFORE_REVISION_5,
    BEFORE_REVISION_6,
)
from qhybrid.compat.problems import before_revision_4, before_revision_5, of_first_release
from qhybrid.costs.problem import Problem
from qhybrid.costs.revision import NEWEST, Revision

_REPLACEMENTS = {5: BEFORE_REVISION_6}
_REPLACEMENTS[4] = _REPLACEMENTS[3] = _REPLACEMENTS[5] | BEFORE_REVISION_5
_REPLACEMENTS[2] = _REPLACEMENTS[3] | BEFORE_REVISION_3
_REPLACEMENTS[1] = _REPLACEMENTS[2] | BEFORE_REVISION_2
#: How each revision set a problem up, where that was not as before revision 4.
_SET_UP: dict[int, Callable[[Problem], Problem]] = {5: copy.copy, 4: before_revision_5}


def forms(problem: Problem, revision: int) -> list[Problem]:
    """What ``problem`` may have been under a revision."""
    if revision == NEWEST.number:
        return [problem]
    earlier = [_SET_UP.get(revision, before_revision_4)(problem)]
    if revision == 1:
        earlier.insert(0, of_first_release(problem))
    for form in earlier:
        form.revision = Revision(revision, _REPLACEMENTS.get(revision, {}))
    return earlier


def as_stored(problem: Problem, fingerprint: str, revision: int) -> Problem | None:
    """The problem as a stored file knew it, or None if the file is about another."""
    matches = (form for form in forms(problem, revision) if form.fingerprint() == fingerprint)
    return next(matches, None)
