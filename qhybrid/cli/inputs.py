"""From flags to a problem and an algorithm."""

import gc
import importlib
import os
import re
import sys

from qhybrid.algorithms.base import Algorithm, make_algorithm
from qhybrid.algorithms.choice import suggest
from qhybrid.classical.methods import METHODS
from qhybrid.cli.flags import parse_value
from qhybrid.costs.problem import Problem
from qhybrid.errors import InputError
from qhybrid.formats.reading import read, read_tour
from qhybrid.samples import sample_path
from qhybrid.solving.result import Result, load
from qhybrid.support.files import require_writable
from qhybrid.support.lazy import LazyModule, collector_paused
from qhybrid.support.types import Record, Solution

plots = LazyModule("qhybrid.plots")
_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def require_picture(path: str) -> None:
    """Fail before the work if a plot could not be saved there."""
    if require_writable(path).suffix.lower() not in _PICTURES:
        raise InputError(f"Cannot save a plot as {path}. End its name in {', '.join(_PICTURES)}.")


def read_problem(file: str, name: str | None, format: str | None, reading: Record) -> Problem:
    """``sample:NAME`` stands for one of the files that qhybrid ships."""
    shipped = file.startswith("sample:") and not os.path.exists(file)
    return read(
        sample_path(file.removeprefix("sample:")) if shipped else file, name, format, **reading
    )


def pick_algorithm(
    problem: Problem,
    name: str | None,
    settings: Record,
    saved: Result | None = None,
    *,
    has_shots: bool = False,
) -> Algorithm:
    if "start" in settings:
        settings = settings | {"start": _start(problem, settings["start"])}
    if str(settings.get("angles")).lower().endswith(".json"):
        settings = settings | {"angles": load(settings["angles"])}
        name = name or settings["angles"].algorithm
    if saved is not None and name in (None, saved.algorithm):
        kept = {key: value for key, value in saved.settings.items() if key != "start"}
        return make_algorithm(saved.algorithm, kept | settings)
    if name is None:
        return suggest(problem, settings, has_shots=has_shots)
    return make_algorithm(name, settings)


def _start(problem: Problem, text: str) -> Solution:
    """A method's name, a tour's file, JSON, or labels with commas or spaces between them."""
    if text.lower() in METHODS:
        return text
    if os.path.isfile(text):
        return read_tour(text)
    labels = {str(label): label for label in problem.labels}
    parsed = parse_value(text)
    if isinstance(parsed, dict):
        return {labels.get(key, key): value for key, value in parsed.items()}
    if isinstance(parsed, list):
        return parsed
    words = [word for word in re.split(r"\s*,\s*" if "," in text else r"\s+", text.strip()) if word]
    if len(words) == 1 and text not in labels and isinstance(parsed, str):
        return text  # a mistyped method, which the algorithm will name the nearest of
    return [labels[word] if word in labels else parse_value(word) for word in words]


def load_simulator() -> None:
    """Import PennyLane and JAX, and spare the collector the million lasting objects that they make."""
    if "pennylane" not in sys.modules:
        with collector_paused():
            importlib.import_module("qhybrid.training.runs.run")
            gc.freeze()
