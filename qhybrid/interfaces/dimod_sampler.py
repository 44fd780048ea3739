"""qhybrid as a sampler in D-Wave's Ocean."""

import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from qhybrid.algorithms.base import Algorithm
from qhybrid.errors import InputError
from qhybrid.interfaces.dimod_models import from_dimod
from qhybrid.solving.result import Result
from qhybrid.solving.solve import solve
from qhybrid.support.checks import unknown, whole_number
from qhybrid.support.types import Record

try:
    from dimod import Sampler, SampleSet
except ImportError:  # the class must exist all the same, for ``from qhybrid import *``
    Sampler, SampleSet = object, None

_OPTIONS = ["num_reads", "resolution", *list(inspect.signature(solve).parameters)[1:]]


class _SerialisableResult(Result, Mapping[str, Any]):
    """A result that is also the mapping of its ``to_dict``, which dimod knows how to serialise."""

    __eq__, __hash__ = object.__eq__, object.__hash__

    @cached_property
    def _content(self) -> Record:
        return self.to_dict()

    def __getitem__(self, key: str) -> Any:
        return self._content[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def __len__(self) -> int:
        return len(self._content)


class DimodSampler(Sampler):
    """Each read is the answer of one `solve`, with the next seed. ``info["results"]`` holds them all.

    Args:
        algorithm: As for `solve`.
        **options: ``num_reads``, ``resolution`` and arguments of `solve`. Each call may override them.

    >>> import qhybrid as qh
    >>> reads = qh.DimodSampler().sample_qubo({("a", "a"): -1, ("a", "b"): 3, ("b", "b"): -2})
    >>> float(reads.first.energy), int(reads.first.sample["b"])
    (-2.0, 1)
    """

    def __init__(self, algorithm: Algorithm | str | None = None, **options: Any) -> None:
        if SampleSet is None:
            raise InputError(
                "DimodSampler needs dimod: pip install dimod (the extra qhybrid[dimod])."
            )
        self._options = _checked({"algorithm": algorithm, **options})

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in _OPTIONS}

    @property
    def properties(self) -> dict[str, Any]:
        return {}

    def sample(self, bqm: Any, **options: Any) -> Any:
        """A ``SampleSet`` of a binary quadratic model.

        >>> import dimod
        >>> import qhybrid as qh
        >>> model = dimod.BinaryQuadraticModel({"a": 1}, {("a", "b"): -2}, 0, "SPIN")
        >>> float(qh.DimodSampler().sample(model).first.energy)
        -3.0
        """
        results = self._results(bqm, options)
        samples = [result.solution for result in results] or [{}]
        return SampleSet.from_samples_bqm(samples, bqm, info={"results": results})

    def sample_cqm(self, cqm: Any, **options: Any) -> Any:
        """A ``SampleSet`` of a constrained model, with ``is_feasible`` for each read.

        >>> import dimod
        >>> import qhybrid as qh
        >>> a, b = dimod.Binaries("ab")
        >>> model = dimod.ConstrainedQuadraticModel()
        >>> model.set_objective(3 * a + 2 * b)
        >>> _ = model.add_constraint(a + b == 1)
        >>> float(qh.DimodSampler().sample_cqm(model).first.energy)
        2.0
        """
        results = self._results(cqm, options)
        samples = [result.solution for result in results if result.solution is not None]
        found = SampleSet.from_samples_cqm(samples, cqm)
        found.info["results"] = results
        return found

    def _results(self, model: Any, given: dict[str, Any]) -> list[Result]:
        options = self._options | _checked(given)
        reads = whole_number("num_reads", options.pop("num_reads", 1), 1)
        first = whole_number("seed", options.pop("seed", None) or 0)
        if not len(model.variables):
            return []
        problem = from_dimod(model, resolution=options.pop("resolution", None))
        results = (solve(problem, seed=first + read, **options) for read in range(reads))
        return [_SerialisableResult(**vars(result)) for result in results]


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    for key in options.keys() - set(_OPTIONS):
        raise unknown("option of the sampler", key, _OPTIONS)
    return options
