"""The options of one call of ``solve``, checked once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from qhybrid.errors import InputError
from qhybrid.support.checks import choose, finite_array, real_number, whole_number, work_wire_count
from qhybrid.support.lazy import optax
from qhybrid.support.locking import releasing_lock
from qhybrid.support.types import FilePath, Layout, Params, Progress, Record

if TYPE_CHECKING:
    from pennylane.devices import Device

GRADIENTS = ("auto", "adjoint", "backprop", "parameter-shift", "spsa")
OPTIMIZERS = ("adam", "lbfgs", "natural")
DEFAULT_SAMPLES = 1024


class Kept(Enum):
    """How a result and a checkpoint keep an option."""

    #: As it was given. A checkpoint resumes only under the same value.
    AS_GIVEN = auto()
    #: As it was given, but a checkpoint may be resumed under another value.
    AS_LIMIT = auto()
    #: In a form of its own, or not at all.
    OTHERWISE = auto()


@runtime_checkable
class SavedCircuit(Protocol):
    """What a run needs of a saved result."""

    @property
    def params(self) -> Params: ...

    @property
    def layout(self) -> Layout | None: ...


def _option(
    default: object, check: Callable[[str, Any], object] | None = None, kept: Kept = Kept.AS_GIVEN
) -> Any:
    """``check`` takes the option's name and its value. It is skipped for a default of None."""
    return field(default=default, metadata={"check": check, "kept": kept})


def _count(name: str, value: object) -> None:
    whole_number(name, value, 1)


def _switch(name: str, value: object) -> None:
    if value not in (None, True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def _optimizer(name: str, value: object) -> None:
    if isinstance(value, str):
        choose(name, value, dict.fromkeys(OPTIMIZERS))
    elif not isinstance(value, optax.GradientTransformation):
        raise InputError(f"{name} must be one such as optax.adam(0.05), not {value!r}.")


def _params(name: str, value: object) -> None:
    if not isinstance(value, SavedCircuit | Mapping):
        raise InputError(f"{name} must be a result or a dict of arrays, not {value!r}.")


_tolerance = partial(real_number, low=0)
_seconds = partial(real_number, low=0, above=True)
_gradient = partial(choose, options=dict.fromkeys(GRADIENTS))


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """What the user asked of a run. It has a field for each keyword argument of `solve`."""

    device: str | Device = _option("qhybrid.qubit", kept=Kept.OTHERWISE)
    shots: int | None = _option(None, _count, Kept.OTHERWISE)
    seed: int = _option(0, whole_number, Kept.OTHERWISE)
    steps: int | None = _option(None, whole_number)
    optimizer: optax.GradientTransformation | str | None = _option(None, _optimizer, Kept.OTHERWISE)
    atol: float | None = _option(None, _tolerance)
    rtol: float | None = _option(None, _tolerance)
    start: Any = _option(None, kept=Kept.OTHERWISE)
    samples: int = _option(DEFAULT_SAMPLES, _count)
    polish: bool = _option(False, _switch, Kept.OTHERWISE)
    gradient: str = _option("auto", _gradient)
    device_options: Mapping[str, object] | None = _option(None, kept=Kept.OTHERWISE)
    sample_device: str | Device | None = _option(None, kept=Kept.OTHERWISE)
    sample_shots: int | None = _option(None, _count, Kept.AS_LIMIT)
    sample_device_options: Mapping[str, object] | None = _option(None, kept=Kept.OTHERWISE)
    params: SavedCircuit | Params | None = _option(None, _params, Kept.OTHERWISE)
    max_circuits: int | None = _option(None, _count, Kept.AS_LIMIT)
    checkpoint: FilePath | None = _option(None, kept=Kept.OTHERWISE)
    progress: Progress | None = _option(None, kept=Kept.OTHERWISE)
    work_wires: int | str = _option("auto", lambda name, value: work_wire_count(value))
    time_limit: float | None = _option(None, _seconds, Kept.AS_LIMIT)
    repair: bool = _option(False, _switch)

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            check = entry.metadata["check"]
            if check is not None and not (value is None and entry.default is None):
                check(entry.name, value)
        if self.sample_device_options and self.sample_device is None:
            raise InputError(
                "sample_device_options are given without a sample_device. Give one, or use "
                "device_options for the device that trains."
            )

    @cached_property
    def initial_params(self) -> Params | None:
        """The parameters to begin from, whether they came as a dict or in a saved result."""
        given = self.params.params if isinstance(self.params, SavedCircuit) else self.params
        if given is None:
            return None
        return {name: finite_array(name, value) for name, value in given.items()}

    @property
    def draws_shots(self) -> bool:
        """Whether the run may see samples in place of exact probabilities."""
        own = getattr(getattr(self.device, "shots", None), "total_shots", None)
        options = self.device_options if isinstance(self.device_options, Mapping) else {}
        return any((self.shots, own, options.get("shots"), self.sample_shots, self.sample_device))

    @property
    def saved_layout(self) -> Layout | None:
        """The layout of the saved result that those parameters belong to, if there is one."""
        return self.params.layout if isinstance(self.params, SavedCircuit) else None

    def options(self, kept: Kept) -> Record:
        """The options that are kept in that way, by name."""
        chosen = (entry.name for entry in fields(self) if entry.metadata["kept"] is kept)
        return {name: getattr(self, name) for name in chosen}


#: Each option of ``solve``, with its default.
DEFAULTS = {entry.name: entry.default for entry in fields(Request)}


def report(request: Request, stage: str, done: int = 0, total: int = 0) -> None:
    """Call the user's ``progress``. Calls of ``solve`` in other threads may run meanwhile."""
    with releasing_lock():
        if request.progress is not None:
            request.progress(stage, done, total)
