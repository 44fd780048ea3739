"""The coefficients of a constrained model: those of its objective, on the user's own variables."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qhybrid.costs.content import digest
from qhybrid.costs.cost import Cost
from qhybrid.costs.forms import Form, form_of, substituted, variables_of, without
from qhybrid.costs.objective import Term, copy_to_change
from qhybrid.errors import InputError
from qhybrid.problems.objectives import Rebuilt, products_of_bits
from qhybrid.problems.program import IntegerProgram
from qhybrid.programs.model import Program, from_entries, listed
from qhybrid.support.types import Array, Record


class _Model(Rebuilt, of=IntegerProgram):
    """A product of two variables is one term. A spin counts as ±1, as its user knows it."""

    @cached_property
    def _form(self) -> Form:
        """By the variables' columns, with any zeros that were given as coefficients."""
        model = self.problem.model
        if self.problem.given_objective is not None:
            return self.problem.given_objective
        form = form_of(model.offset, model.linear, model.quadratic)
        return substituted(form, self._spins(constant=0.5, slope=0.5)) if model.spins else form

    @cached_property
    def _columns(self) -> list[tuple[int, ...]]:
        return sorted(without(self._form, ()), key=lambda key: (len(key), key))

    @cached_property
    def terms(self) -> list[Term]:
        return [tuple(self.problem.model.names[k] for k in key) for key in self._columns]

    @cached_property
    def coefficients(self) -> Array:
        return np.array([self._form[key] for key in self._columns], float)

    def keys(self) -> list[Any]:
        return self.terms

    @cached_property
    def _unsettled(self) -> list[Hashable]:
        columns = variables_of(dict.fromkeys(self._columns, 1.0))
        return [name for k in sorted(columns) for name in self.problem.unsettled_in({(k,): 1.0})]

    def functions(self) -> tuple[Cost, Array]:
        if names := self._unsettled:
            raise InputError(
                f"No qubit holds {listed(names)}, whose best value depends on the objective's numbers. "
                "So those cannot be data of a circuit. Build a model of problem.with_coefficients(c)."
            )
        spins = self._spins(constant=-1.0, slope=2.0)
        forms = [self.problem.over_bits(substituted({key: 1.0}, spins)) for key in self._columns]
        owners = np.repeat(np.arange(len(forms)), list(map(len, forms)))
        products = [bits for form in forms for bits in form]
        weights = [weight for form in forms for weight in form.values()]
        return products_of_bits(self.cost.size, products, weights), owners

    def _made(self, terms: Sequence[Term], coefficients: Array) -> Any:
        """The bits stay, unless other terms or another best value of a variable may call for others."""
        model, other = self.problem.model, copy_to_change(self.problem)
        column = {name: number for number, name in enumerate(model.names)}
        keys = [tuple(column[name] for name in term) for term in terms]
        form = {(): self._form.get((), 0.0), **dict(zip(keys, coefficients.tolist(), strict=True))}
        for hidden, *_ in model.auxiliaries:
            if form.get((hidden,), 0.0) * model.linear[hidden] < 0:
                raise InputError(
                    f"The coefficient of {model.names[hidden]!r}, which stands for a convex function, "
                    "cannot change its sign. Write the model anew."
                )
        changed = _with_objective(model, substituted(form, self._spins(constant=-1.0, slope=2.0)))
        if self._unsettled or not set(keys) <= set(self._columns):
            IntegerProgram.__init__(
                other, changed, maximise=other.maximise, resolution=other.resolution
            )
        else:
            other.set_objective(changed)
        other.given_objective = form
        return other

    def setting(self) -> Record:
        model = self.problem.model
        return {
            "variables or their order": list(model.names),
            "constant": self._form.get((), 0.0),
            "constraints, bounds or sense": digest(_with_objective(model, {}).content()),
            "resolution": self.problem.resolution,
        }

    def _spins(self, *, constant: float, slope: float) -> dict[int, Form]:
        model = self.problem.model
        columns = (k for k, name in enumerate(model.names) if name in model.spins)
        return {column: {(): constant, (column,): slope} for column in columns}


def _with_objective(model: Program, form: Form) -> Program:
    size = len(model.names)
    return replace(
        model,
        offset=form.get((), 0.0),
        linear=np.array([form.get((column,), 0.0) for column in range(size)]),
        quadratic=from_entries([(*key, c) for key, c in form.items() if len(key) == 2], size, size),
    )
