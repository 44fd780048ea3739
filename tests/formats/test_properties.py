"""Seeded property tests: generated instances read back, and mangled files raise only our error."""

import contextlib
import io
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

import qhybrid as qh
from tests.formats.test_forms import assert_same, workbook
from tests.instances import weighted_graph

pytestmark = pytest.mark.slow


def lines(*rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows).encode()


def files(seed):
    """Pairs of a file's bytes and the problem that it holds."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(5, 12))
    graph = weighted_graph(size, seed, 0.3)
    from_one = nx.relabel_nodes(graph, lambda node: node + 1)
    edges, matrix = list(from_one.edges(data="weight")), nx.to_numpy_array(graph)
    cut, market = qh.MaxCut(from_one), io.BytesIO()
    scipy_io.mmwrite(market, sparse.coo_array(matrix), precision=17)
    yield lines((size, len(edges)), *edges), cut
    yield lines(("p edge", size, len(edges)), *(("e", *edge) for edge in edges)), cut
    yield market.getvalue(), cut
    yield lines(("from", "to", "weight"), *edges, separator=","), qh.MaxCut(edges)
    yield workbook(edges), qh.MaxCut(edges)
    yield lines(*zip(nx.generate_gml(from_one))), cut
    yield lines(*zip(nx.generate_graphml(from_one))), cut
    yield lines(*matrix, separator="\t"), qh.MaxCut(graph)
    yield nx.to_graph6_bytes(graph), qh.MaxCut(matrix != 0)
    yield nx.to_sparse6_bytes(graph, header=False), qh.MaxCut(matrix != 0)
    linear = [(k + 1, k + 1, value) for k, value in enumerate(rng.normal(size=size))]
    quadratic = matrix + np.diag([value for *_, value in linear])
    yield lines((size, len(edges) + size), *linear, *edges), qh.QUBO(quadratic, labels=cut.labels)

    formula = qh.generators.random_3sat(size, 20, seed=seed)
    rows = [
        (weight, *clause, 0)
        for weight, clause in zip(formula.weights, formula.clauses, strict=True)
    ]
    yield (
        lines(("p cnf", size, 20), *(row[1:] for row in rows)),
        qh.MaxSAT(formula.clauses, variables=size),
    )
    yield lines(("p wcnf", size, 20), *rows), formula
    yield lines(*rows), qh.MaxSAT(formula.clauses, formula.weights)

    distances = rng.integers(1, 99, (size, size))
    head = [
        ("TYPE: ATSP",),
        ("DIMENSION:", size),
        ("EDGE_WEIGHT_TYPE: EXPLICIT",),
        ("EDGE_WEIGHT_FORMAT: FULL_MATRIX",),
    ]
    yield lines(*head, ("EDGE_WEIGHT_SECTION",), *distances), qh.TSP(distances, labels=cut.labels)
    items = rng.uniform(1, 9, (size, 2))
    yield lines((size, 20), *items), qh.Knapsack(*items.T, 20)

    prices = rng.uniform(50, 60, (9, 3))
    returns = prices[1:] / prices[:-1] - 1
    means, covariance = returns.mean(axis=0), np.cov(returns.T)
    dated = [(f"2024-03-{day + 1:02}", *row) for day, row in enumerate(prices)]
    yield (
        lines(("date", *"ABC"), *dated, separator=","),
        qh.Portfolio(means, covariance, labels="ABC"),
    )
    pairs = [(i + 1, j + 1, np.corrcoef(returns.T)[i, j]) for i in range(3) for j in range(i, 3)]
    assets = zip(means, covariance.diagonal() ** 0.5, strict=True)
    yield lines((3,), *assets, *pairs), qh.Portfolio(means, covariance, labels=[1, 2, 3])


@pytest.mark.parametrize("seed", range(5))
def test_generated_instances_read_back(seed):
    for content, expected in files(seed):
        assert_same(qh.read(io.BytesIO(content)), expected)


PIECES = [
    b"",
    b"0",
    b"-",
    b"-1",
    b" ",
    b"\n",
    b",",
    b";",
    b'"',
    b"x",
    b"nan",
    b"1e308",
    b"9" * 25,
    b"\x00",
    b"\xff",
    b"[",
    b"<",
    b"%",
    b".",
    "²".encode(),
]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.exhaustive
def test_mangled_files_raise_only_our_error(seed):
    rng, refused = np.random.default_rng(seed), 0
    for content, _ in files(seed):
        for _ in range(60):
            mangled = content[: rng.integers(len(content))] if rng.random() < 0.2 else content
            for _ in range(rng.integers(1, 4)):
                at = int(len(mangled) * rng.random() ** 3)  # headers matter most
                mangled = (
                    mangled[:at]
                    + PIECES[rng.integers(len(PIECES))]
                    + mangled[at + rng.choice([0, 1, 3, 20]) :]
                )
            refused += 1
            with warnings.catch_warnings(), contextlib.suppress(qh.FormatError, qh.TooLargeError):
                warnings.simplefilter("ignore", qh.QHybridWarning)
                assert qh.read(io.BytesIO(mangled)).size > 0
                refused -= 1
    assert refused > 500
