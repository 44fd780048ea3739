"""dimod's binary quadratic models, as COO text with a ``vartype`` line or as JSON."""

import json
from collections.abc import Hashable

import numpy as np

from qhybrid.costs.graph import Graph
from qhybrid.formats.format import Format
from qhybrid.formats.readers import edgelist
from qhybrid.formats.readers.triplets import in_order, qubo_arguments
from qhybrid.formats.text.source import Source, once, shown
from qhybrid.support.checks import finite_array
from qhybrid.support.types import Record

_VARTYPE = r"#[ \t]*vartype[ \t]*[=:][ \t]*(\w+)"
_PROBLEMS = {"BINARY": "qubo", "SPIN": "ising"}


def _is_json(source: Source) -> bool:
    return source.text.lstrip().startswith("{") and '"BinaryQuadraticModel"' in source.text


@once
def _model(source: Source) -> tuple[str, Graph, float]:
    """Its problem's name, its entries with the linear ones as loops, and its offset."""
    if _is_json(source):
        kind, entries, offset = _from_json(source)
    elif stated := source.search(_VARTYPE):
        kind = stated[1]
        entries = in_order(edgelist.parse(source))
        offset = 0.0
    else:
        raise source.error(1, "expected the line '# vartype=BINARY' or '# vartype=SPIN'.")
    if kind.upper() not in _PROBLEMS:
        raise source.error(None, f"the variables must be BINARY or SPIN, not {shown(kind)}.")
    return _PROBLEMS[kind.upper()], entries, offset


def _label(value: object) -> Hashable:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def _from_json(source: Source) -> tuple[str, Graph, float]:
    try:
        model = json.loads(source.text)
        labels = list(dict.fromkeys(map(_label, model["variable_labels"])))
        pairs = np.array([model["quadratic_head"], model["quadratic_tail"]], dtype=np.int64).T
        ends = np.vstack([np.arange(len(labels)).repeat(2).reshape(-1, 2), pairs])
        biases = [*model["linear_biases"], *model["quadratic_biases"]]
        if len(biases) != len(ends) or not ((ends >= 0) & (ends < len(labels))).all():
            raise ValueError("its lists do not fit each other")
        kind, offset = str(model["variable_type"]), float(model.get("offset", 0))
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise source.error(
            getattr(error, "lineno", None),
            f"this is not the JSON of dimod's to_serializable: {cause}.",
        ) from None
    return kind, Graph(labels, ends, finite_array("Biases", biases, 1)), offset


def _declared(source: Source, problem: str) -> tuple[Graph, float]:
    stated, entries, offset = _model(source)
    if stated != problem:
        kind = "BINARY" if stated == "qubo" else "SPIN"
        raise source.error(
            None, f"the file declares {kind} variables. Read it with --problem {stated}."
        )
    return entries, offset


def _read_qubo(source: Source) -> Record:
    entries, offset = _declared(source, "qubo")
    return qubo_arguments(source, entries) | {"offset": offset}


def _read_ising(source: Source) -> Record:
    entries, offset = _declared(source, "ising")
    matrix, labels = qubo_arguments(source, entries)["matrix"].tocoo(), entries.labels
    products = (
        (labels[a],) if a == b else (labels[a], labels[b])
        for a, b in zip(*matrix.coords, strict=True)
    )
    return {
        "couplings": dict(zip(products, matrix.data, strict=True)),
        "labels": labels,
        "offset": offset,
    }


DIMOD = Format(
    name="dimod",
    description="a binary quadratic model of dimod's",
    readers={"quadratic": _read_qubo, "couplings": _read_ising},
    problem=lambda source: _model(source)[0],
    is_marked=lambda source: _is_json(source) or source.search(_VARTYPE),
)
