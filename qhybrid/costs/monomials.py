"""Polynomials as users write them: dicts from tuples of labels to coefficients."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

from qhybrid.costs.matrix import checked_labels
from qhybrid.errors import InputError
from qhybrid.support.limits import require_variables


def as_monomials(name: str, terms: Any) -> list[tuple[tuple[Hashable, ...], Any]]:
    """Pairs (labels, coefficient). A key that is not a tuple is one label."""
    if not isinstance(terms, Mapping):
        raise InputError(f"{name} must be a dict such as {{(0, 1): 2.5}}, not {terms!r}.")
    return [(key if isinstance(key, tuple) else (key,), value) for key, value in terms.items()]


def collect_labels(
    products: Iterable[Iterable[Hashable]], labels: Iterable[Hashable] | None
) -> Sequence[Hashable]:
    """The given labels; else 0 to the highest, if all are such numbers; else as they appear."""
    used: Any = list(dict.fromkeys(label for product in products for label in product))
    if labels is not None:
        listed = list(labels)
        if missing := set(used) - set(listed):
            raise InputError(
                f"The variable {missing.pop()!r} is used, but is not among the labels."
            )
        return checked_labels(listed, len(listed))
    if used and all(isinstance(label, Integral) and label >= 0 for label in used):  # type: ignore[operator]
        require_variables(max(used) + 1, "variables")
        return range(max(used) + 1)
    return used


def z_monomials(hamiltonian: Any) -> dict[tuple[Hashable, ...], Any]:
    """The terms of a PennyLane operator that is a real sum of products of Z."""
    sentence = getattr(hamiltonian, "pauli_rep", None)
    if sentence is None or any(set(word.values()) - {"Z"} for word in sentence):
        raise InputError(f"A cost must be a sum of products of Z, which {hamiltonian!r} is not.")
    if any(complex(coefficient).imag for coefficient in sentence.values()):
        raise InputError("A cost must be real, but the Hamiltonian has a complex coefficient.")
    return {tuple(word): complex(coefficient).real for word, coefficient in sentence.items()}
