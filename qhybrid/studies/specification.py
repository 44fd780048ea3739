"""From a study's description to its runs. Every key and value is checked before any run."""

from __future__ import annotations

import glob
import hashlib
import inspect
import json
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

from qhybrid import devices
from qhybrid.algorithms.base import Algorithm, known_algorithms
from qhybrid.classical.methods import METHODS
from qhybrid.costs.problem import Problem
from qhybrid.costs.revisions import forms
from qhybrid.errors import FormatError, InputError
from qhybrid.formats.detection import known_formats
from qhybrid.formats.reading import option_names, read_what_applies, readable_problems
from qhybrid.formats.text.decoding import marked_encoding
from qhybrid.solving.arguments import check_options
from qhybrid.solving.saved import settings_of
from qhybrid.solving.solve import solve
from qhybrid.studies import generators
from qhybrid.studies.comparison import changed_settings
from qhybrid.studies.controls import CONTROLS
from qhybrid.support.checks import choose, unknown, whole_number
from qhybrid.support.files import plain
from qhybrid.support.identity import recorded, require_identified
from qhybrid.support.secrets import without_secrets
from qhybrid.support.types import FilePath, Record

_NOT_IN_STUDIES = {
    "problem",
    "algorithm",
    "seed",
    "start",
    "optimizer",
    "params",
    "checkpoint",
    "progress",
}
#: The arguments of ``solve`` that a study may set, with their defaults.
_OPTIONS = {
    k: p.default for k, p in inspect.signature(solve).parameters.items() if k not in _NOT_IN_STUDIES
}
_GENERATORS = {name.replace("_", "-"): getattr(generators, name) for name in generators.__all__}


@dataclass(frozen=True)
class Instance:
    """A problem, or the reason that its file could not be read."""

    name: str
    #: A hash of its content.
    fingerprint: str
    problem: Problem | None
    error: str | None = None
    #: The keys on reading that it had a use for.
    used: frozenset[str] = frozenset()

    @cached_property
    def later_fingerprints(self) -> set[str]:
        """Its fingerprint in the releases after the first, whose revisions 2 and 3 share one."""
        earlier = [] if self.problem is None else forms(self.problem, 3)
        return {form.fingerprint() for form in earlier}

    @cached_property
    def fingerprints(self) -> set[str]:
        """Its fingerprint in this release and in every earlier one."""
        earlier = [] if self.problem is None else forms(self.problem, 1)
        return {self.fingerprint, *(form.fingerprint() for form in earlier)}


@dataclass(frozen=True)
class Method:
    """An algorithm, or a classical method's name, with the options that differ from the defaults."""

    name: str
    algorithm: Algorithm | None
    options: Record

    @cached_property
    def settings(self) -> Record:
        """What differs from the defaults, as it is stored: with identities, and no credentials."""
        own = {} if self.algorithm is None else settings_of(self.algorithm)
        changed = {key: own[key] for key in self._changed}
        return changed | {k: recorded(without_secrets(v)) for k, v in self.options.items()}

    @property
    def first_settings(self) -> Record:
        """The same as the first release wrote it."""
        return plain(self._changed | self.options)

    @property
    def _changed(self) -> Record:
        return {} if self.algorithm is None else changed_settings(self.algorithm)


@dataclass(frozen=True)
class Task:
    instance: Instance
    method: Method
    seed: int

    @property
    def key(self) -> str:
        """Names the run's file. Defaults are left out, so a new setting does not rename old runs."""
        return self._key(self.instance.fingerprint, self.method.settings)

    @property
    def earlier_keys(self) -> list[str]:
        """Its keys under the formulas of the releases after the first."""
        return [self._key(mark, self.method.settings) for mark in self.instance.later_fingerprints]

    @property
    def first_keys(self) -> list[str]:
        """The keys that the first release may have given this run."""
        return [self._key(own, self.method.first_settings) for own in self.instance.fingerprints]

    def _key(self, fingerprint: str, settings: Record) -> str:
        identity = [fingerprint, self.method.name, settings, self.seed]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:20]


def load_tasks(study: FilePath | Mapping[str, Any]) -> list[Task]:
    """The distinct runs of a TOML file, or of a dict of the same shape."""
    spec, folder = (
        (study, Path()) if isinstance(study, Mapping) else (_read_toml(study), Path(study).parent)
    )
    reading_keys = ["problem", "format", *option_names()]
    _require_known(
        spec, ["instances", "algorithm", "seeds", *reading_keys, *_OPTIONS], "key of a study"
    )
    for key in ("instances", "algorithm"):
        if not spec.get(key):
            raise InputError(f"The study needs the key {key!r}, with at least one entry.")
    shared = {key: spec[key] for key in _OPTIONS if key in spec}
    methods = [method for table in _listed(spec["algorithm"]) for method in _methods(table, shared)]
    seeds = spec.get("seeds", 1)
    seeds = seeds if isinstance(seeds, list | range) else range(whole_number("seeds", seeds, 1))
    seeds = [whole_number("A seed", seed) for seed in seeds]
    readings = list(_grid({key: spec[key] for key in reading_keys if key in spec}))
    makers = [
        m
        for entry in _listed(spec["instances"])
        for r in readings
        for m in _makers(entry, r, folder)
    ]
    for method in methods:
        require_identified(method.settings, "A study")
    names = [
        name.lower() for table in _listed(spec["algorithm"]) for name in _listed(table["name"])
    ]
    _require_used(shared, {key for name in names for key in _shared_keys(name)}, "algorithm")
    instances = [make() for make in makers]
    _require_used(readings[0], {key for instance in instances for key in instance.used}, "instance")
    tasks = [Task(*run) for run in product(instances, methods, seeds)]
    return list({task.key: task for task in tasks[::-1]}.values())[::-1]


def _read_toml(path: FilePath) -> Record:
    try:
        data = Path(path).read_bytes()
        return tomllib.loads(data.decode(marked_encoding(data) or "utf-8").removeprefix("\ufeff"))
    except UnicodeError:
        raise FormatError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise FormatError(f"{path} is not valid TOML: {error}.") from None


def _require_known(table: Mapping[str, object], known: list[str], what: str) -> None:
    for key in table:
        if key not in known:
            raise unknown(what, key, known)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _grid(table: Mapping[str, object]) -> Iterator[Record]:
    """Every combination: a list is an axis."""
    for key, value in table.items():
        if isinstance(value, list) and not value:
            raise InputError(f"The list for {key!r} is empty, so there would be no runs.")
    return (dict(zip(table, row, strict=True)) for row in product(*map(_listed, table.values())))


def _require_used(given: Mapping[str, object], used: set[str], user: str) -> None:
    for key in given.keys() - used:
        raise InputError(f"No {user} of the study has a use for the key {key!r}. Leave it out.")


def _shared_keys(name: str) -> list[str]:
    """The options that a method takes from the top of the study."""
    if name in CONTROLS:
        return [key for key in CONTROLS[name][2] if key in _OPTIONS]
    # For other classical methods, samples would be whole runs, and not comparable draws.
    return list(_OPTIONS) if name in known_algorithms() else ["samples"] * (name == "random")


def _methods(table: Any, shared: Record) -> Iterator[Method]:
    if not isinstance(table, Mapping) or "name" not in table:
        raise InputError("Each [[algorithm]] is a table with a name, such as name = 'qaoa'.")
    for name in _listed(table["name"]):
        choose("algorithm", name, {**known_algorithms(), **METHODS, **CONTROLS})
        name, own = name.lower(), {key: value for key, value in table.items() if key != "name"}
        taken = {key: shared[key] for key in _shared_keys(name) if key in shared}
        if name in METHODS:
            _require_known(own, ["samples"], f"key of the classical method {name}")
            for options in _grid(taken | own):
                check_options(options)
                yield Method(name, None, options)
            continue
        kind = CONTROLS[name][0] if name in CONTROLS else known_algorithms()[name]
        settings = CONTROLS[name][1] if name in CONTROLS else [f.name for f in fields(kind)]
        _require_known(own, [*settings, *_shared_keys(name)], f"key of {name}")
        for row in _grid(taken | own):
            options = {k: v for k, v in row.items() if k in _OPTIONS and v != _OPTIONS[k]}
            check_options(options)
            for key in options.keys() & {"device", "sample_device"}:
                devices.require_installed(str(options[key]))
            yield Method(name, kind(**{k: v for k, v in row.items() if k not in _OPTIONS}), options)


def _makers(entry: object, reading: Record, folder: Path) -> Iterator[Callable[[], Instance]]:
    """Functions that make the entry's instances, which may take long and so wait for all checks."""
    if isinstance(entry, Problem):
        yield partial(_made, f"{entry.name} {entry.fingerprint()[:8]}", entry, reading)
    elif isinstance(entry, Mapping):
        function = choose("generator", entry.get("generator"), _GENERATORS)
        parameters = dict(inspect.signature(function).parameters)
        # A generator on graphs passes the problem's own options on.
        passed_on = (
            ["problem", *_problem_options(entry.get("problem", reading.get("problem")))]
            if parameters.pop("options", None)
            else []
        )
        _require_known(
            entry, ["generator", "count", *parameters, *passed_on], f"key of {entry['generator']}"
        )
        own = {key: reading[key] for key in passed_on if key in reading}
        for row in _grid(
            own | {k: v for k, v in entry.items() if k in parameters or k in passed_on}
        ):
            if missing := [
                k for k, p in parameters.items() if p.default is p.empty and k not in row
            ]:
                raise InputError(
                    f"The generator {entry['generator']} needs the key {missing[0]!r}."
                )
            first = whole_number("seed", row.get("seed", 0))
            for seed in range(first, first + whole_number("count", entry.get("count", 1), 1)):
                yield partial(
                    _generated, entry["generator"], function, row | {"seed": seed}, reading
                )
    elif isinstance(entry, str | os.PathLike):
        for key, options in (("problem", readable_problems()), ("format", known_formats())):
            if key in reading:
                choose(key, reading[key], options)
        for name in _matching(os.fspath(entry), folder):
            yield partial(_from_file, name, folder / name, reading)
    else:
        raise InputError(f"An instance is a path, a glob or a generator's table, not {entry!r}.")


def _problem_options(names: object) -> list[str]:
    kinds = (readable_problems().get(str(name).lower()) for name in _listed(names))
    return [key for kind in kinds if kind for key in kind.read_options]


def _matching(pattern: str, folder: Path) -> list[str]:
    names = (
        [pattern]
        if (folder / pattern).is_file()
        else glob.glob(pattern, root_dir=folder, recursive=True)
    )
    files = sorted(name for name in names if (folder / name).is_file())
    if not files:
        raise InputError(f"No file matches {pattern!r}. Paths are relative to {folder.resolve()}.")
    return files


def _titled(name: str, settings: Mapping[str, object]) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in settings.items())])


def _made(name: str, problem: Problem, reading: Record) -> Instance:
    agrees = str(reading.get("problem")).lower() == problem.name
    return Instance(name, problem.fingerprint(), problem, used=frozenset(["problem"] * agrees))


def _generated(
    name: str, function: Callable[..., Problem], arguments: Record, reading: Record
) -> Instance:
    instance = _made(_titled(name, arguments), function(**arguments), reading)
    return replace(instance, used=instance.used | (arguments.keys() & reading.keys()))


def _from_file(name: str, path: Path, reading: Record) -> Instance:
    title = _titled(name, {k: v for k, v in reading.items() if k not in ("problem", "format")})
    try:
        # One study may hold files of several formats, and an option may suit only some.
        problem, unused = read_what_applies(path, **reading)
    except InputError as error:
        fingerprint = hashlib.sha256(f"{title} {error}".encode(errors="replace")).hexdigest()
        return Instance(title, fingerprint, None, str(error), frozenset(reading))
    return Instance(title, problem.fingerprint(), problem, used=frozenset(reading) - set(unused))
