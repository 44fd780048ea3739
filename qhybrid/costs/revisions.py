"""The formulas of earlier releases, by which their results and checkpoints are rebuilt.

Revision 1 is the first release. It differs from revision 2 in the penalties of knapsacks, tours and
custom constraints, in dropping an Ising graph's self-loops, and in the rules in this file.
Revision 3 changed searches alone: the number of windows, those of tours and knapsacks, and QEMC's
defaults. Revision 4 changed constrained models: the tolerance of their rows, and which of them the
moves keep.
"""

from qhybrid.costs.cost import Cost
from qhybrid.costs.problem import NEWEST_REVISION, Problem


def forms(problem: Problem, revision: int) -> list[Problem]:
    """What ``problem`` may have been under a revision."""
    if revision == NEWEST_REVISION:
        return [problem]
    earlier = [problem.first_revision()] * (revision == 1) + [problem.before_revision_4()]
    for form in earlier:
        form.revision = revision
    return earlier


def as_stored(problem: Problem, fingerprint: str, revision: int) -> Problem | None:
    """The problem as a stored file knew it, or None if the file is about another."""
    matches = (form for form in forms(problem, revision) if form.fingerprint() == fingerprint)
    return next(matches, None)


def least_gain(problem: Problem, cost: Cost, at: float) -> float:
    """The gain that a walk or a round takes for none, where ``cost.varying`` is ``at``."""
    if problem.revision == 1:
        return 1e-13 * max(map(abs, cost.bounds))
    return float(cost.varying.tolerance(at))


def for_training(problem: Problem, cost: Cost) -> tuple[Cost, float]:
    """The cost that circuits are trained on, and the constant that it lacks.

    A large constant would round away the differences between losses. The losses in a checkpoint of
    revision 1 include it.
    """
    return (cost, 0.0) if problem.revision == 1 else (cost.varying, cost.offset)


def lower_bound(problem: Problem) -> float:
    """A bound on ``cost.varying`` that needs no solving. A search that reaches it stops."""
    cost = problem.cost
    return cost.bounds[0] - cost.offset if problem.revision == 1 else cost.varying.bounds[0]
