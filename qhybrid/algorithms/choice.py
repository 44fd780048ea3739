"""The algorithm that ``solve`` takes when none is given."""

from dataclasses import fields

from qhybrid.algorithms.base import Algorithm, make_algorithm
from qhybrid.algorithms.qemc.amplitude_control import AmplitudeControl
from qhybrid.algorithms.qemc.qemc import QEMC
from qhybrid.algorithms.scope import simulates_whole
from qhybrid.costs.problem import Problem
from qhybrid.costs.quadratic import is_cut
from qhybrid.costs.revision import replaceable
from qhybrid.problems.cuts import MaxCut
from qhybrid.problems.ising import Ising
from qhybrid.problems.qubo import QUBO
from qhybrid.support.types import Record

#: Up to about this size, CBQOA's windows find a QUBO's optimum. Beyond, QEMC is better and quicker.
_MOST_BITS_IN_WINDOWS = 128
#: Above twelve qubits a step is so slow that bifurcation cannot take as many as it needs.
_MOST_BITS_TO_BIFURCATE = 4096


@replaceable
def best_loss(problem: Problem) -> str:
    """The loss with which QEMC does best on a problem, with a deep circuit."""
    can_bifurcate = problem.ones is None and problem.size <= _MOST_BITS_TO_BIFURCATE
    return "bifurcation" if can_bifurcate else "reheated"


@replaceable
def takes_tree(problem: Problem) -> bool:
    """Whether bifurcation takes the tree ansatz, whose steps are quick at any size."""
    # With fields, it settles into the mirror image of a good cut more often than deep circuits do.
    has_fields = len(problem.cost.polynomial.of_degree(1)[1]) > 0
    return problem.ones is None and not has_fields


@replaceable
def controls_amplitudes(problem: Problem) -> bool:
    """Whether the default is amplitude control on the tree ansatz, given exact probabilities."""
    return problem.ones is None


@replaceable
def suits_qemc(problem: Problem) -> bool:
    """Whether QEMC is the better default than CBQOA."""
    if isinstance(problem, MaxCut):
        return not simulates_whole(problem)
    is_large = problem.size > _MOST_BITS_IN_WINDOWS
    return isinstance(problem, QUBO | Ising) and is_large and is_cut(problem)


def suggest(problem: Problem, settings: Record, *, has_shots: bool = False) -> Algorithm:
    """QEMC for a cut too wide for CBQOA and for a large QUBO or Ising model. Otherwise CBQOA.

    A setting that QEMC lacks, such as a start or a window, asks for CBQOA at any size.
    """
    fits_qemc = settings.keys() <= {entry.name for entry in fields(QEMC)}
    if fits_qemc and suits_qemc(problem):
        is_open = not settings.keys() & {"side", "layers", "ansatz"}
        # Amplitude control keeps the probabilities so close that shot noise would drown them.
        suits_control = controls_amplitudes(problem) and not has_shots
        control = AmplitudeControl.name
        if is_open and settings.get("loss", control if suits_control else None) == control:
            return make_algorithm("qemc", {"loss": control, "ansatz": "tree", **settings})
        if is_open and settings.get("loss", "bifurcation") == "bifurcation" and takes_tree(problem):
            return make_algorithm("qemc", {"loss": "bifurcation", "ansatz": "tree", **settings})
        loss = "threshold" if "side" in settings else best_loss(problem)
        return make_algorithm("qemc", {"loss": loss, **settings})
    return make_algorithm("cbqoa", settings)
