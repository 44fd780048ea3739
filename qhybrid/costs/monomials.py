"""Polynomials as users write them: dicts from tuples of labels to coefficients."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from qhybrid.costs.matrix import checked_labels
from qhybrid.costs.terms import ragged
from qhybrid.errors import InputError
from qhybrid.support.checks import finite_array, require_untraced, whole_number
from qhybrid.support.lazy import sparse
from qhybrid.support.limits import require_memory, require_variables
from qhybrid.support.types import Array, SparseMatrix

#: From a bit's position, or a tuple of them, to a coefficient.
Polynomial = Mapping[Any, float]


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
    require_untraced("A Hamiltonian's weights", list(sentence.values()))
    if any(complex(coefficient).imag for coefficient in sentence.values()):
        raise InputError("A cost must be real, but the Hamiltonian has a complex coefficient.")
    return {tuple(word): complex(coefficient).real for word, coefficient in sentence.items()}


def checked_terms(size: int, terms: Polynomial) -> tuple[list[tuple[int, ...]], Array]:
    """The products of bit positions below ``size``, and their coefficients."""
    monomials = as_monomials("The terms", terms)
    products = [
        tuple(whole_number("A bit's position", bit) for bit in bits) for bits, _ in monomials
    ]
    highest = max((bit for bits in products for bit in bits), default=-1)
    if highest >= whole_number("size", size):
        raise InputError(f"A term reads bit {highest}, but the bits run from 0 to {size - 1}.")
    return products, finite_array("Coefficients", [weight for _, weight in monomials], 1)


def equation_matrix(size: int, equations: Iterable[Polynomial]) -> SparseMatrix:
    """A row for each linear form, with its constant in one more column."""
    require_memory(
        600 * whole_number("size", size), f"Equations on {size:,} bits", "Use a smaller problem."
    )
    forms = [checked_terms(size, equation) for equation in equations]
    if any(len(bits) > 1 for products, _ in forms for bits in products):
        raise InputError("An equation must be linear. For others, square them in from_bits.")
    rows, columns = ragged(
        [[bits[0] if bits else size for bits in products] for products, _ in forms]
    )
    entries = np.concatenate([np.empty(0), *(weights for _, weights in forms)])
    return sparse.csr_array((entries, (rows, columns)), shape=(len(forms), size + 1))
