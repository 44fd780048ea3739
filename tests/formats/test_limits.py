"""A file is refused before it takes more memory than there is."""

import gzip
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager

import networkx as nx
import numpy as np
import pytest

import qhybrid as qh
from qhybrid.costs import dense
from qhybrid.costs.content import digest
from qhybrid.costs.places import content_of_not_a_tour, not_a_tour
from tests.formats.writers import csv, read

pytestmark = pytest.mark.slow


@contextmanager
def at_most(size):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


def prices(assets):
    rows = np.random.default_rng(0).uniform(9, 11, (4, assets)).round(2)
    return csv(
        ["date", *(f"A{k}" for k in range(assets))],
        *([f"2030-06-1{k}", *row] for k, row in enumerate(rows)),
    ).encode()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"p edge 10000000 1\ne 1 2\n", {}, "10,000,000 nodes"),
        (b"p edge 10000000 1\ne 1 2\n", {"problem": "ising"}, "10,000,000 nodes"),
        (b"p edge 900000 1\ne 1 2\n", {"problem": "max-k-cut", "parts": 3}, "2,700,000 bits"),
        (
            b":" + bytes(63 + value for value in nx.readwrite.graph6.n_to_data(5_000_000)),
            {},
            "5,000,000 nodes",
        ),
        (b"*Vertices 900000\n", {}, "900,000 nodes"),
        (prices(6000), {}, "--assets"),
        (gzip.compress(b"1 2\n" * 2**20, 1) * 150, {}, "first 3 MiB"),
    ],
    ids=["cut", "ising", "k-cut", "sparse6", "pajek", "prices", "gzip"],
)
@pytest.mark.exhaustive
def test_a_small_file_of_a_large_problem(content, options, message, monkeypatch):
    monkeypatch.setenv("QHYBRID_MEMORY_GIB", "0.25")
    with at_most(2**25), pytest.raises(qh.TooLargeError, match=message):
        read(content, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
def test_the_limit_on_address_space_counts(tmp_path):
    (tmp_path / "a.clq").write_text("p edge 5000 1\ne 1 2\n")
    command = f"ulimit -v 1572864; {sys.executable} -m qhybrid solve {tmp_path / 'a.clq'}"
    done = subprocess.run(["bash", "-c", command], capture_output=True, text=True)
    assert done.returncode == 2 and "5,000 nodes needs about" in done.stderr


@pytest.mark.parametrize(
    ("content", "bytes_a_pair"),
    [(csv("xy", *np.random.default_rng(0).random((1500, 2))).encode(), 50), (prices(1500), 100)],
    ids=["tour", "portfolio"],
)
@pytest.mark.exhaustive
def test_the_memory_of_a_pair(content, bytes_a_pair):
    with at_most(bytes_a_pair * 1500**2):
        assert read(content).fingerprint()


@pytest.mark.parametrize("count", [1, 2, 4, 5, 9])
def test_a_tours_fingerprint_is_that_of_the_constraints_written_out(count):
    assert digest(content_of_not_a_tour(count)) == not_a_tour(count).digest
    problem = qh.TSP(np.ones((count, count)))
    rows = np.vstack(
        [np.random.default_rng(0).integers(0, 2, (50, problem.size)), problem.component_starts()]
    )
    assert (problem.feasible(rows) == (problem.violation(rows) < 0.5)).all()


def test_a_portfolio_in_narrow_types_is_the_same_problem(monkeypatch):
    usual = read(prices(12))
    monkeypatch.setattr(dense, "MOST_WIDE_TERMS", 0)
    narrow = read(prices(12))
    assert (
        narrow.cost.terms.coefficients.itemsize == 1 and narrow.fingerprint() == usual.fingerprint()
    )
    first, second = (
        qh.solve(problem, qh.CBQOA(start="random", rounds=2, window=8))
        for problem in (usual, narrow)
    )
    assert (first.solution, first.expected_value) == (second.solution, second.expected_value)
    assert narrow.cost.spin_terms() == usual.cost.spin_terms()
