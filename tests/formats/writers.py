"""Random instances, each written in every layout that can hold it."""

import io
import json
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pandas as pd

import qhybrid as qh

WORDS = [
    a + b
    for b in ("by", "ton", "ham", "wick", "ford", "ley", "stow")
    for a in ("Al", "Brim", "Cole", "Dorn", "Esk", "Fen", "Gor")
]


def lines(*rows, mark=" "):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def csv(*rows):
    return lines(*rows, mark=",")


def graphs(rng, size):
    graph = nx.random_labeled_tree(size, seed=int(rng.integers(1000)))
    extra = rng.integers(size, size=(rng.choice([0, size // 2, 2 * size]), 2)).tolist()
    graph.add_edges_from((a, b) for a, b in extra if a != b)
    pairs = [(a, b) for a, b in rng.permutation(list(graph.edges)).tolist()]
    weights = rng.choice(
        [
            rng.integers(1, 9, len(pairs)),
            rng.choice([-1, 1], len(pairs)),
            rng.integers(1, 900, len(pairs)),
        ]
    ).tolist()
    for kind, labels in {
        "from 0": range(size),
        "from 1": range(1, size + 1),
        "sparse": rng.choice(10**5, size, replace=False).tolist(),
        "named": WORDS,
    }.items():
        for width in (2, 3):
            edges = [
                (labels[a], labels[b], w)[:width] for (a, b), w in zip(pairs, weights, strict=True)
            ]
            cut, frame, name = qh.MaxCut(edges), pd.DataFrame(edges), f"{kind}, {width} columns"
            yield f"edges {name}", lines(*edges), cut, {"format": "edgelist", "header": False}
            yield (
                f"headed edges {name}",
                csv(("a1", "a2", "calls")[:width], *edges),
                cut,
                {"format": "edgelist", "header": True},
            )
            yield f"pandas edges {name}", frame.to_csv(), cut, {"format": "edgelist"}
            yield f"networkx {name}", lines(*zip(nx.generate_edgelist(cut.graph))), cut, {}
            if kind.startswith("from"):
                yield f"counted {name}", lines((size, len(edges)), *edges), cut, {"format": "rudy"}
    cut = qh.MaxCut([(a + 1, b + 1, w) for (a, b), w in zip(pairs, weights, strict=True)])
    around = [cut.graph[node] for node in range(1, size + 1)]
    yield (
        "metis",
        lines((size, len(pairs)), *around),
        qh.MaxCut(list(cut.graph.edges)),
        {"format": "metis"},
    )
    listed = (
        [cell for other, data in neighbours.items() for cell in (other, int(data["weight"]))]
        for neighbours in around
    )
    yield "weighted metis", lines((size, len(pairs), "001"), *listed), cut, {"format": "metis"}
    yield "pajek", lines(*zip(nx.generate_pajek(cut.graph))), cut, {}
    yield "gexf", lines(*zip(nx.generate_gexf(cut.graph))), cut, {}


def tours(rng, size):
    names, scale = WORDS[:size], rng.choice([100, 1000, 5000])
    points = rng.uniform(0, scale, (size, 2)).round(rng.choice([0, 2]))
    rows = [[int(x) if x % 1 == 0 else x for x in row] for row in points.tolist()]
    table = np.linalg.norm(points[:, None] - points, axis=2)
    told, numbered = {"format": "coordinates"}, [(k, *row) for k, row in enumerate(rows, 1)]
    yield "bare points", lines(*rows), qh.TSP(table), told
    yield "counted points", lines([size], *rows), qh.TSP(table), told
    yield "points x y", csv("xy", *rows), qh.TSP(table), told
    yield "numbered points", lines(*numbered), qh.TSP(table, labels=range(1, size + 1)), told
    named = [(name, *row) for name, row in zip(names, rows, strict=True)]
    yield "named points", csv(*named), qh.TSP(table, labels=names), told
    yield "headed points", csv(("City", "X", "Y"), *named), qh.TSP(table, labels=names), {}
    table = np.rint(table).astype(int) + 1 - np.eye(size, dtype=int)
    bare, tour, told = qh.TSP(table), qh.TSP(table, labels=names), {"format": "matrix"}
    frame, lower = pd.DataFrame(table, names, names), np.tri(size, dtype=bool)
    yield "distances", lines(*table), bare, told
    yield "lower triangle", lines(*(row[: k + 1] for k, row in enumerate(table))), bare, told
    yield (
        "strict upper triangle",
        lines(*(row[k + 1 :] for k, row in enumerate(table[:-1]))),
        bare,
        told,
    )
    yield "blank diagonal", frame.mask(np.eye(size) > 0).to_csv(), tour, {}
    yield "blank above", frame.mask(~lower).to_csv(), tour, {}
    yield "blank below", frame.mask(lower).to_csv(), tour, {}
    yield (
        "bare, blank diagonal",
        frame.mask(np.eye(size) > 0).to_csv(header=False, index=False),
        bare,
        told,
    )
    yield (
        "R's table",
        lines(
            [f'"{n}"' for n in names],
            *([f'"{n}"', *row] for n, row in zip(names, table, strict=True)),
        ),
        tour,
        {},
    )
    unnamed = csv(
        ['""', *(f'"V{k + 1}"' for k in range(size))],
        *([f'"{k}"', *row] for k, row in enumerate(table, 1)),
    )
    yield "R's unnamed CSV", unnamed, qh.TSP(table, labels=range(1, size + 1)), told
    yield (
        "R's dist",
        lines(names[:-1], *([names[k], *table[k, :k]] for k in range(1, size))),
        tour,
        told,
    )
    yield (
        "from and to",
        csv(
            ("from", "to", "km"),
            *((names[a], names[b], table[a, b]) for a, b in combinations(range(size), 2)),
        ),
        tour,
        {},
    )
    table = table + np.tri(size, k=-1, dtype=int)
    legs = ((names[a], names[b], table[a, b]) for a, b in permutations(range(size), 2))
    yield (
        "origin and destination",
        csv(("origin", "destination", "distance"), *legs),
        qh.TSP(table, labels=names),
        {},
    )


def knapsacks(rng, size):
    items = rng.integers(1, rng.choice([100, 1000]), (size, 2))
    capacity, names = int(items[:, 1].sum() // 2), WORDS[:size]
    plain, given = qh.Knapsack(*items.T, capacity), {"capacity": capacity}
    yield "knapsack", lines((size, capacity), *items), plain, {"format": "knapsack"}
    yield "kplib", lines([], [size], [capacity], [], *items), plain, {}
    yield (
        "Jooken",
        lines([size], *((k, *row) for k, row in enumerate(items)), [capacity]),
        plain,
        {},
    )
    head = lines(["knapPI_1"], ("n", size), ("c", capacity), ("z", 1), ("time", 0.0))
    yield (
        "Pisinger",
        head + csv(*((k, *row, 0) for k, row in enumerate(items, 1))) + "-----\n",
        qh.Knapsack(*items.T, capacity, labels=range(1, size + 1)),
        {},
    )
    yield "bare items", csv(*items), plain, given | {"format": "items"}
    named = qh.Knapsack(*items.T, capacity, labels=names)
    yield "named items", csv(*zip(names, *items.T, strict=True)), named, given
    yield (
        "headed items",
        csv(("Item", "Weight (kg)", "Profit"), *zip(names, *items.T[::-1], strict=True)),
        named,
        given,
    )


def qubos(rng, size):
    matrix = np.triu(rng.integers(-9, 10, (size, size)) * (rng.random((size, size)) < 0.5), 1)
    matrix += np.diag(rng.choice([-7, -3, -1, 2], size))
    entries = [(i, j, matrix[i, j]) for i, j in np.argwhere(matrix)]
    qubo, from_one = qh.QUBO(matrix), [(i + 1, j + 1, v) for i, j, v in entries]
    twice = matrix + np.triu(matrix, 1).T
    yield "qbsolv", lines(("p qubo 0", size, size, len(entries) - size), *entries), qubo, {}
    yield "COO", lines(["# vartype=BINARY"], *entries), qubo, {}
    yield "COO of spins", lines(["# vartype=SPIN"], *entries), qh.Ising(matrix), {}
    yield "triplets", lines(*entries), qubo, {"problem": "qubo"}
    yield "pandas QUBO", pd.DataFrame(matrix).to_csv(index=False), qubo, {"format": "matrix"}
    yield "indexed QUBO", pd.DataFrame(matrix).to_csv(), qubo, {"format": "matrix"}
    yield (
        "Biq Mac",
        lines((size, len(entries)), *from_one),
        qh.QUBO(twice, labels=range(1, size + 1)),
        {},
    )
    yield (
        "OR-Library",
        lines([1], (size, len(entries)), *from_one),
        qh.QUBO(twice, labels=range(1, size + 1), maximise=True),
        {},
    )
    heads, tails = np.nonzero(np.triu(matrix, 1))
    model = {
        "type": "BinaryQuadraticModel",
        "variable_type": "BINARY",
        "offset": 2.5,
        "variable_labels": WORDS[:size],
        "linear_biases": matrix.diagonal().tolist(),
        "quadratic_head": heads.tolist(),
        "quadratic_tail": tails.tolist(),
        "quadratic_biases": matrix[heads, tails].tolist(),
    }
    yield "dimod's JSON", json.dumps(model), qh.QUBO(matrix, labels=WORDS[:size], offset=2.5), {}


def portfolios(rng, size):
    names = ["LOW", "QQA", "OPEN", "ZZB", "BRK-B"][: rng.integers(2, 6)]
    dates = pd.date_range("2031-03-01", periods=size + 3, name="Date")
    close = pd.DataFrame(
        rng.uniform(10, 99, len(names))
        * rng.lognormal(0, 0.02, (len(dates), len(names))).cumprod(axis=0),
        dates,
        names,
    )
    returns = close.pct_change().iloc[1:]
    portfolio = qh.Portfolio(returns.mean(), returns.cov())
    fields = pd.concat(
        {"Close": close, "High": close + 1, "Low": close - 1, "Volume": close * 0 + 900},
        axis=1,
        names=["Price", "Ticker"],
    )
    yield "prices", close.to_csv(), portfolio, {}
    yield "numbered prices", close.reset_index().to_csv(), portfolio, {}
    yield "R's prices", close.to_csv(sep=" ", index_label=False), portfolio, {}
    yield "yfinance", fields.to_csv(), portfolio, {}
    yield "yfinance by ticker", fields.swaplevel(axis=1).to_csv(), portfolio, {}
    yield (
        "quantmod",
        fields.set_axis([f"{t}.{f}" for f, t in fields.columns], axis=1).to_csv(),
        portfolio,
        {},
    )
    yield "long", fields.stack().reset_index().to_csv(index=False), portfolio, {}
    yield (
        "returns",
        (returns - 1e-9).to_csv(),
        qh.Portfolio(returns.mean() - 1e-9, returns.cov()),
        {"returns": True},
    )


def files(seed):
    """Rows of a layout's name, the file, its problem, and the options that leave no doubt."""
    rng = np.random.default_rng(seed)
    for write in (graphs, tours, knapsacks, qubos, portfolios):
        for name, text, problem, options in write(rng, int(rng.choice([4, 5, 6, 8, 12, 25, 45]))):
            yield name, text.encode(), problem, options


def is_same(found, expected):
    """Whatever the order of their variables."""
    if (found.name, found.maximise, set(found.labels)) != (
        expected.name,
        expected.maximise,
        set(expected.labels),
    ):
        return False
    for bits in expected.random_bits(np.random.default_rng(0), 8):
        solution = expected.decode(bits)
        if not np.isclose(found.value(solution), expected.value(solution), rtol=1e-9):
            return False
    return getattr(found, "capacity", None) == getattr(expected, "capacity", None)


def read(content, **options):
    return qh.read(io.BytesIO(content), **options)
