"""From a user's model to one in integers alone, and from that one's values back to the user's."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np

from qhybrid.programs.best_values import dissolve_auxiliaries, take_best_values
from qhybrid.programs.bounds import with_single_rows_as_bounds
from qhybrid.programs.determined import mark_whole, replace_products, substitute_equations
from qhybrid.programs.draft import Draft
from qhybrid.programs.grids import ON_GRID, blaming_the_grid, put_on_exact_grid, put_on_grids
from qhybrid.programs.model import Largest, Program, listed
from qhybrid.programs.presolve import undecided_reals
from qhybrid.programs.tolerances import row_tolerance
from qhybrid.support.types import Array


@dataclass(frozen=True, eq=False)
class Reformulation:
    """The fields after ``core`` are those of a `Draft`. By default nothing was changed."""

    given: Program
    #: It has the same columns. Its only continuous variables are fixed, or plain slacks.
    core: Program
    maxima: list[Largest] = field(default_factory=list)
    steps: list[Largest] = field(default_factory=list)
    treatments: dict[int, str] = field(default_factory=dict)
    handling: dict[Hashable, str] = field(default_factory=dict)

    @property
    def grids(self) -> dict[int, tuple[float, float]]:
        """The first value and the step of each variable that the core counts in steps."""
        forms = {step.column: step.pieces[0] for step in self.steps}
        return {k: (form.get((), 0.0), form[k,]) for k, form in forms.items() if (k,) in form}

    @property
    def eliminated(self) -> list[int]:
        return sorted({step.column for step in self.steps} - self.grids.keys())

    @property
    def is_exact(self) -> bool:
        """Whether the core has the given model's optimum."""
        return ON_GRID not in self.treatments.values()

    def restored(self, core_values: Array, given: Array | None = None) -> Array:
        """The user's variables. Those that are not NaN in ``given`` keep their values."""
        values = core_values.copy()
        for step in reversed(self.steps):
            is_given = given is not None and not np.isnan(given[step.column])
            values[step.column] = given[step.column] if is_given else step.value(values)  # type: ignore[index]
        for auxiliary in self.given.auxiliaries:
            values[auxiliary.column] = auxiliary.value(values)
        return values + 0.0

    def notes(self) -> Iterator[str]:
        hidden = {auxiliary.column for auxiliary in self.given.auxiliaries}
        grids, eliminated = self.grids, set(self.eliminated)
        by_fate = defaultdict(list)
        for column, treatment in sorted(self.treatments.items()):
            name = self.given.names[column]
            if column not in eliminated:
                by_fate[treatment].append(
                    f"{name} (steps of {grids[column][1]:g})" if column in grids else name
                )
            elif column not in hidden:
                by_fate[f"{treatment}, so on no qubit"].append(name)
        for treatment, names in by_fate.items():
            caveat = ". An answer is optimal at most on this grid" if treatment == ON_GRID else ""
            yield f"{treatment}: {listed(names)}{caveat}"


def reformulated(
    given: Program, resolution: float | None, too_wide: Collection[int]
) -> Reformulation:
    """``too_wide`` are the variables whose best value could not be written as a term of the cost."""
    has_reals = bool(given.auxiliaries or undecided_reals(given, row_tolerance))
    if not (has_reals or (np.diff(given.rows.matrix.indptr) == 3).any()):
        return Reformulation(given, given)
    draft = Draft(with_single_rows_as_bounds(given, row_tolerance))
    replace_products(draft)
    if has_reals:
        with blaming_the_grid(draft.treatments):
            _settle_reals(draft, given, resolution, too_wide)
    if not draft.treatments:
        return Reformulation(given, given)
    return Reformulation(
        given, draft.program(), draft.maxima, draft.steps, draft.treatments, draft.handling
    )


def _settle_reals(
    draft: Draft, given: Program, resolution: float | None, too_wide: Collection[int]
) -> None:
    """The ways that lose nothing come first."""
    substitute_equations(draft)
    mark_whole(draft)
    dissolve_auxiliaries(draft, given.auxiliaries)
    settled = -1
    # A variable that goes may leave its neighbours limited from one side.
    while len(draft.treatments) > settled:
        settled = len(draft.treatments)
        take_best_values(draft, too_wide)
    # For these we know the side from which their best value is limited.
    signs = {auxiliary.column: 1.0 for auxiliary in given.auxiliaries}
    for column in too_wide:
        signs.setdefault(
            column, float(np.sign(draft.sense * draft.objective.terms.get((column,), 1.0)))
        )
    reals = undecided_reals(draft.program(), row_tolerance)
    put_on_grids(draft, [column for column in reals if column not in signs], resolution)
    for column, sign in signs.items():
        if column in reals and not put_on_exact_grid(draft, column, sign):
            put_on_grids(draft, [column], resolution)
    # With its neighbours on a grid, a slack may no longer be the one that takes up a row.
    put_on_grids(draft, undecided_reals(draft.program(), row_tolerance), resolution)
