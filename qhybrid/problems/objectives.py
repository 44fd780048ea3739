"""The coefficients of the built-in problems whose numbers are not simply the weights of their cost."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from typing import Any, ClassVar

import numpy as np

from qhybrid.costs.builders import broken_clauses, z_products
from qhybrid.costs.cost import Cost
from qhybrid.costs.graph import Graph
from qhybrid.costs.objective import Objective, Term, copy_to_change, objective_kind
from qhybrid.costs.places import bits_per_place, lookups
from qhybrid.errors import InputError
from qhybrid.problems.cuts import MaxCut
from qhybrid.problems.knapsack import Knapsack
from qhybrid.problems.max_k_cut import MaxKCut
from qhybrid.problems.maxsat import MaxSAT
from qhybrid.problems.portfolio import Portfolio
from qhybrid.problems.qubo import QUBO
from qhybrid.problems.sets import NodeSet
from qhybrid.problems.tsp import TSP
from qhybrid.support.lazy import sparse
from qhybrid.support.limits import require_memory
from qhybrid.support.types import Array, Record


class Rebuilt(Objective):
    """For a problem that is made anew from other numbers, so that any penalty suits them."""

    #: Whether the order of a term's labels matters.
    is_ordered: ClassVar[bool] = False

    def __init_subclass__(cls, of: type) -> None:
        objective_kind.register(of, cls)

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        """Run the constructor on a copy."""
        raise NotImplementedError

    def with_coefficients(self, coefficients: Array) -> Any:
        return self.with_keys(self.terms, coefficients)

    def keys(self) -> list[Any]:
        return self.terms if self.is_ordered else list(map(frozenset, self.terms))

    def with_keys(self, keys: Sequence[Any], coefficients: Array) -> Any:
        kind = type(self.problem)
        is_ours = kind.__module__.startswith("qhybrid.")
        if not is_ours and self._made(self.terms, self.coefficients).cost != self.cost:
            raise InputError(
                f"{kind.__name__} changes the cost of the problem that it derives from, and that change "
                "would be lost. Give the class a method with_coefficients."
            )
        return self._made(list(map(tuple, keys)), coefficients)

    def setting(self) -> Record:
        return {"labels": frozenset(self.problem.labels)}

    def _made(self, terms: Sequence[Term], coefficients: Array) -> Any:
        other = copy_to_change(self.problem)
        self.set_up(other, terms, coefficients)
        if "violation" in vars(self.problem) and self.cost.size == other.size:
            other.violation = self.problem.violation  # a subclass may have set it
        return other

    def _named(self, rows: Array) -> list[Term]:
        labels = self.problem.labels
        return [tuple(labels[place] for place in row) for row in rows.tolist()]

    def _places(self, terms: Sequence[Term], length: int) -> Array:
        """The inverse of `_named`. A shorter term repeats its label."""
        place = {label: number for number, label in enumerate(self.problem.labels)}
        rows = [[place[label] for label in (term * length)[:length]] for term in terms]
        return np.array(rows, np.int64).reshape(-1, length)

    def _in_order(self, terms: Sequence[Term], coefficients: Array) -> Array:
        """For a problem with one term for each label."""
        return coefficients[np.argsort(self._places(terms, 1).ravel())]

    def _by_label(self, values: Array) -> dict[Hashable, float]:
        return dict(zip(self.problem.labels, values.tolist(), strict=True))


def products_of_bits(size: int, rows: Any, weights: Any = 1.0) -> Cost:
    """A term ``weights[k]``·∏ x_i for the bits i of each row."""
    return broken_clauses(size, [[-1 - bit for bit in set(row)] for row in rows], weights)


class _Cut(Rebuilt, of=MaxCut):
    @cached_property
    def terms(self) -> list[Term]:
        return self._named(self.problem.simple_graph.ends)

    @cached_property
    def coefficients(self) -> Array:
        return self.problem.simple_graph.weights

    def functions(self) -> tuple[Cost, Array]:
        size, ends = self.cost.size, self.problem.simple_graph.ends
        halves = z_products(size, ends, -0.5) + z_products(size, ends[:, :0], 0.5)
        return halves, np.tile(np.arange(len(ends)), 2)

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        MaxCut.__init__(problem, self._graph(terms, coefficients))

    def _graph(self, terms: Sequence[Term], coefficients: Array) -> Graph:
        ends = self._places(terms, 2)
        return replace(self.problem.simple_graph, ends=ends, weights=coefficients, notes=())


class _KCut(_Cut, of=MaxKCut):
    def functions(self) -> tuple[Cost, Array]:
        size, ends, parts = self.cost.size, self.problem.simple_graph.ends, self.problem.parts
        in_one_part = np.concatenate([ends * parts + part for part in range(parts)])
        cut = broken_clauses(size, -1 - in_one_part, -1.0) + z_products(size, ends[:, :0], 1.0)
        return cut, np.tile(np.arange(len(ends)), parts + 1)

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        MaxKCut.__init__(problem, self._graph(terms, coefficients), problem.parts)

    def setting(self) -> Record:
        return super().setting() | {"parts": self.problem.parts}


class _Formula(Rebuilt, of=MaxSAT):
    """A hard clause is a constraint, and has no coefficient."""

    def __init__(self, problem: MaxSAT) -> None:
        super().__init__(problem)
        self._is_hard = np.isinf(problem.weights)

    @cached_property
    def terms(self) -> list[Term]:
        return [self.problem.clauses[k] for k in np.flatnonzero(~self._is_hard)]

    @cached_property
    def coefficients(self) -> Array:
        return self.problem.weights[~self._is_hard]

    def functions(self) -> tuple[Cost, Array]:
        size, count = self.cost.size, len(self.terms)
        satisfied = broken_clauses(size, self.terms, -1.0) + z_products(size, [()] * count, 1.0)
        return satisfied, np.tile(np.arange(count), 2)

    def with_keys(self, keys: Sequence[Any], coefficients: Array) -> Any:
        in_order = [key if isinstance(key, tuple) else sorted(key, key=abs) for key in keys]
        return super().with_keys(in_order, coefficients)

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        clauses, weights = list(terms), coefficients.tolist()
        for place in np.flatnonzero(self._is_hard).tolist():
            clauses.insert(place, self.problem.clauses[place])
            weights.insert(place, np.inf)
        MaxSAT.__init__(problem, clauses, weights, variables=problem.size)  # type: ignore[arg-type]

    def setting(self) -> Record:
        hard = {frozenset(self.problem.clauses[k]) for k in np.flatnonzero(self._is_hard)}
        return {"number of variables": self.cost.size, "hard clauses": hard}


class _Set(Rebuilt, of=NodeSet):
    @cached_property
    def terms(self) -> list[Term]:
        return [(label,) for label in self.problem.labels]

    @cached_property
    def coefficients(self) -> Array:
        return self.problem.weights

    def functions(self) -> tuple[Cost, Array]:
        bits = np.arange(self.cost.size)
        return broken_clauses(len(bits), -1 - bits[:, None], 1.0), bits

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        NodeSet.__init__(problem, problem.simple_graph, self._in_order(terms, coefficients))

    def setting(self) -> Record:
        edges = set(map(frozenset, self._named(self.problem.simple_graph.ends)))
        return super().setting() | {"edges, which are constraints": edges}


class _Items(_Set, of=Knapsack):
    @cached_property
    def coefficients(self) -> Array:
        return self.problem.values

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        values = self._in_order(terms, coefficients)
        Knapsack.__init__(problem, values, problem.weights, problem.capacity, labels=problem.labels)

    def setting(self) -> Record:
        return {
            "items' weights": self._by_label(self.problem.weights),
            "capacity": self.problem.capacity,
        }


class _Entries(Rebuilt, of=QUBO):
    """Each entry that the matrix stores is a term, row by row."""

    is_ordered = True

    @cached_property
    def terms(self) -> list[Term]:
        return self._named(np.column_stack(sparse.coo_array(self.problem.matrix).coords))

    @cached_property
    def coefficients(self) -> Array:
        return self.problem.matrix.data

    def functions(self) -> tuple[Cost, Array]:
        entries = self._places(self.terms, 2).tolist()
        return products_of_bits(self.cost.size, entries), np.arange(len(entries))

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        places = tuple(self._places(terms, 2).T)
        matrix = sparse.csr_array((coefficients, places), shape=problem.matrix.shape)
        QUBO.__init__(
            problem, matrix, labels=problem.labels, offset=problem.offset, maximise=problem.maximise
        )
        problem.matrix = matrix  # with its zeros, which stay terms

    def setting(self) -> Record:
        return super().setting() | {"offset": self.problem.offset, "sense": self.sense}


class _Market(Rebuilt, of=Portfolio):
    """The returns, and then the covariances on and above the diagonal, row by row."""

    @cached_property
    def terms(self) -> list[Term]:
        return [(asset,) for asset in self.problem.labels] + self._named(self._pairs)

    @cached_property
    def coefficients(self) -> Array:
        return np.concatenate([self.problem.returns, self.problem.covariance[tuple(self._pairs.T)]])

    @cached_property
    def _pairs(self) -> Array:
        return np.column_stack(np.triu_indices(len(self.problem.labels)))

    def keys(self) -> list[Any]:
        # A variance must not be taken for its asset's return.
        return [frozenset(term) if len(set(term)) == 2 else term for term in self.terms]

    def functions(self) -> tuple[Cost, Array]:
        count, risk, pairs = len(self.problem.labels), self.problem.risk, self._pairs
        signs = np.array([1] if self.problem.long_only else [1, -1])
        size, assets = self.cost.size, np.arange(self.cost.size) // len(signs)
        cost = broken_clauses(
            size, -1 - np.arange(size)[:, None], (risk - 1) * np.tile(signs, count)
        )
        owners = [assets]
        shares = risk * np.where(pairs[:, 0] == pairs[:, 1], 1, 2)
        for sides in np.ndindex(len(signs), len(signs)):
            rows = (len(signs) * pairs + sides).tolist()
            cost += products_of_bits(size, rows, shares * signs[list(sides)].prod())
            owners.append(count + np.arange(len(pairs)))
        return cost, np.concatenate(owners)

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        is_return = np.array([len(term) == 1 for term in terms])
        first, second = self._places(terms, 2).T
        returns, covariance = np.zeros_like(problem.returns), np.zeros_like(problem.covariance)
        returns[first[is_return]] = coefficients[is_return]
        for rows, columns in permutations([first[~is_return], second[~is_return]]):
            covariance[rows, columns] = coefficients[~is_return]
        problem.set_market(returns, covariance)

    def setting(self) -> Record:
        settings = ("budget", "risk", "long_only")
        return super().setting() | {name: getattr(self.problem, name) for name in settings}


class _Distances(Rebuilt, of=TSP):
    """Each way from one city to another is a term, row by row."""

    is_ordered = True

    @cached_property
    def terms(self) -> list[Term]:
        return self._named(self._ways)

    @cached_property
    def coefficients(self) -> Array:
        return self.problem.distances[tuple(self._ways.T)]

    @cached_property
    def _ways(self) -> Array:
        return np.argwhere(~np.eye(len(self.problem.labels), dtype=bool))

    def functions(self) -> tuple[Cost, Array]:
        """For each way and leg, a look-up in a table of one 1, which begins so as to meet that way."""
        count, ways = len(self.problem.labels), self._ways
        width = bits_per_place(count)
        require_memory(
            100 * width * count * len(ways),
            f"The distances of {count:,} cities as coefficients",
            "Use fewer cities, or problem.with_coefficients.",
        )
        legs = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
        terms = lookups(count, np.tile(legs, (len(ways), 1)), np.zeros((1, 1))).terms
        owners, middle = np.repeat(np.arange(len(ways)), count), 4**width
        starts = middle - (ways @ [1 << width, 1])[owners]
        table = (np.arange(2 * middle) == middle).astype(float)
        return Cost(self.cost.size, terms._replace(table_starts=starts, tables=table)), owners

    def set_up(self, problem: Any, terms: Sequence[Term], coefficients: Array) -> None:
        distances = np.zeros_like(problem.distances)
        distances[tuple(self._places(terms, 2).T)] = coefficients
        TSP.__init__(problem, distances, labels=problem.labels)
