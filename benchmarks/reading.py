"""The time to read edge lists of growing size, beside networkx's reader."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import qhybrid as qh
from benchmarks.common import machine, median_seconds, print_table


def rows(path: Path) -> Iterator[list[Any]]:
    for form in ("rudy", "csv"):
        for count in (10**5, 10**6):
            rng = np.random.default_rng(0)
            nodes = count // 10
            first = np.arange(count) % nodes
            second = (first + 1 + 97 * (np.arange(count) // nodes)) % nodes
            edges = np.column_stack([first + 1, second + 1, rng.integers(1, 99, count)])
            header, mark = (
                (f"{nodes} {count}", " ") if form == "rudy" else ("source,target,weight", ",")
            )
            np.savetxt(path, edges, "%d", mark, header=header, comments="")
            ours = median_seconds(partial(qh.read, path), 1.0)
            lines = path.read_text().splitlines()[1:]
            parse = partial(nx.parse_edgelist, lines, delimiter=mark, data=[("weight", float)])
            yield [form, f"{count:,}", ours, ours / median_seconds(parse, 1.0, least=1)]


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ["Format", "Edges", "Seconds", "Ratio to networkx"], rows(Path(folder) / "graph")
        )


if __name__ == "__main__":
    main()
