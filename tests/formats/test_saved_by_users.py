"""Layouts that people really save: each gives the exact problem, or an error with the real cause."""

import io
import json
import math
import zipfile

import networkx as nx
import numpy as np
import pytest

import qhybrid as qh
from tests.formats.writers import is_same, read

TOWNS = ["Ash", "Bay", "Cap", "Dun"]
WAYS = qh.TSP([[0, 8, 3, 9], [8, 0, 4, 7], [3, 4, 0, 2], [9, 7, 2, 0]], labels=TOWNS)
CORNERS = np.array([[0, 60, 100, 80], [60, 0, 80, 100], [100, 80, 0, 60], [80, 100, 60, 0]])
Q = [[-1, 5, 0], [0, -4, -3], [0, 0, 2]]
SYMMETRIC = [[3, -6, 0], [-6, 7, 1], [0, 1, 0]]
VALUES, WEIGHTS, KIT = [9, 6, 5, 2], [5, 3, 2, 1], ["map", "pan", "axe", "cup"]
CLOSES = np.array([[20, 70], [21, 69], [20.5, 72], [23, 71.5]])
DAYS = [f"2030-06-0{day}" for day in (3, 4, 5, 6)]
SQUARE = [(0, 1, 2.5), (1, 2, 1), (2, 3, 6), (3, 0, 4)]
PRISM = nx.relabel_nodes(nx.circular_ladder_graph(3), lambda node: node + 1)
CUBE = nx.convert_node_labels_to_integers(nx.hypercube_graph(3), 1)
KITE = nx.Graph([(1, 2), (1, 3), (2, 3), (3, 4)])


def market(returns):
    return qh.Portfolio(
        np.mean(returns, axis=0), np.cov(np.transpose(returns)), labels=["KKA", "MMB"]
    )


TWO_STOCKS = market(CLOSES[1:] / CLOSES[:-1] - 1)


def daily(header, row):
    return header + "\n" + "".join(row(k, day, *CLOSES[k]) + "\n" for k, day in enumerate(DAYS))


def metis(graph):
    rows = (" ".join(map(str, graph[node])) for node in sorted(graph))
    return "\n".join([f"{len(graph)} {graph.size()}", *rows, ""])


def archive():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as members:
        members.writestr("graph.txt", "1 2\n2 3\n")
    return file.getvalue()


def tsplib(*points):
    rows = "".join(f"{k} {x} {y}\n" for k, (x, y) in enumerate(points, 1))
    return f"TYPE: TSP\nDIMENSION: {len(points)}\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{rows}EOF\n"


COO = "# vartype=BINARY\n0 0 -1.0\n0 1 5.0\n1 1 -4.0\n1 2 -3.0\n2 2 2.0\n"
ITEMS = "name,weight,value\nmap,5,9\npan,3,6\naxe,2,5\ncup,1,2\n"
COSTS = "".join(f"{a} {b} {{'cost': {w}}}\n" for a, b, w in SQUARE)
STAMPED = "% sym positive\n1 2 4 1700000000\n2 3 2 1700000300\n3 1 1 1700000900\n"
TWO_QUBOS = "2\n2 2\n1 1 8\n1 2 -1\n3 4\n1 1 3\n1 2 -6\n2 2 7\n2 3 1\n"
RETURNS = "Date,KKA,MMB\n2030-06-03,0.02,-0.01\n2030-06-04,-0.04,3%\n2030-06-05,0.05,0.02\n"
GAINS = "Date,KKA,MMB\n2027-12-31,0.2,0.01\n2028-12-31,0.15,0.03\n2029-12-31,0.1,0.06\n"
YAHOO = daily(
    "Date,Open,High,Low,Close,Adj Close,Volume",
    lambda k, d, a, b: f"{d},{a},{a + 1},{a - 1},{a},{a},{800 + k}",
)
TSP, QUBO, SIX = {"problem": "tsp"}, {"problem": "qubo"}, {"capacity": 6}

#: The text, the options, the problem, and a part of its notes.
READ = {
    "an upper triangle": (",Ash,Bay,Cap,Dun\nAsh,0,8,3,9\nBay,,0,4,7\nCap,,,0,2\nDun,,,,0\n", TSP, WAYS, "both ways"),
    "a triangle of zeros": ("Ash Bay Cap Dun\n0 8 3 9\n0 0 4 7\n0 0 0 2\n0 0 0 0\n", TSP, WAYS, "both ways"),
    "a blank diagonal": (",Ash,Bay,Cap,Dun\nAsh,,8,3,9\nBay,8,,4,7\nCap,3,4,,2\nDun,9,7,2,\n", {}, WAYS, "tsp"),
    "an extra column": ("town,Ash,Bay,Cap,Dun,zone\nAsh,0,8,3,9,up\nBay,8,0,4,7,up\nCap,3,4,0,2,down\nDun,9,7,2,0,up\n", {}, WAYS, "zone"),
    "named points": ("town,x,y\nAsh,0,0\nBay,60,0\nCap,60,80\nDun,0,80\n", {}, qh.TSP(CORNERS, labels=TOWNS), "straight"),
    "named points as a tour": ("town,x,y\nAsh,0,0\nBay,60,0\nCap,60,80\nDun,0,80\n", TSP, qh.TSP(CORNERS, labels=TOWNS), ""),
    "counted points": ("4\n0 0\n60 0\n60 80\n0 80\n", {}, qh.TSP(CORNERS), ""),
    "counted decimal points": ("4\n.5 .5\n60.5 .5\n60.5 80.5\n.5 80.5\n", {}, qh.TSP(CORNERS), ""),
    "the globe": ("name,lon,lat\nAsh,0,0\nBay,90,0\nCap,0,45\n", {}, qh.TSP(np.array([[0, 2, 1], [2, 0, 2], [1, 2, 0]]) * 6371.0088 * math.pi / 4, labels=TOWNS[:3]), "great circles"),
    "a comment in TSPLIB": ("# ours\n" + tsplib((0, 0), (60, 0), (60, 80), (0, 80)), {}, qh.TSP(CORNERS, labels=[1, 2, 3, 4]), ""),
    "a unit square in TSPLIB": (tsplib((0.1, 0.1), (0.3, 0.2), (0.2, 0.4)), {}, qh.TSP(np.zeros((3, 3)), labels=[1, 2, 3]), "rounds to 0"),
    "numbered days": (daily("id,Date,KKA,MMB", lambda k, d, a, b: f"{k + 1},{d},{a},{b}"), {}, TWO_STOCKS, "counts the rows"),
    "yfinance's closes": (daily("Price,Close,Close\nTicker,KKA,MMB\nDate,,", lambda k, d, a, b: f"{d},{a},{b}"), {}, TWO_STOCKS, ""),
    "yfinance's all": (daily("Price,Close,Close,High,High,Volume,Volume\nTicker,KKA,MMB,KKA,MMB,KKA,MMB\nDate,,,,,,", lambda k, d, a, b: f"{d},{a},{b},{a + 1},{b + 2},70,80"), {}, TWO_STOCKS, "close"),
    "yfinance's older": (daily(",Adj Close,Adj Close,Close,Close\n,KKA,MMB,KKA,MMB\nDate,,,,", lambda k, d, a, b: f"{d},{a},{b},{a + 1},{b + 2}"), {}, TWO_STOCKS, "adjusted close"),
    "a long table": (daily("date,ticker,close", lambda k, d, a, b: f"{d},KKA,{a}\n{d},MMB,{b}"), {}, TWO_STOCKS, ""),
    "returns": (RETURNS, {"returns": True}, market([[0.02, -0.01], [-0.04, 0.03], [0.05, 0.02]]), "as given"),
    "positive returns": (GAINS, {"returns": True}, market([[0.2, 0.01], [0.15, 0.03], [0.1, 0.06]]), ""),
    "positive returns, unsaid": (GAINS, {}, market([[-0.25, 2], [-1 / 3, 1]]), "--returns"),
    "returns with no dates": ("KKA,MMB\n.2,.1\n-.1,0\n.3,.4\n", {"returns": True}, market([[0.2, 0.1], [-0.1, 0], [0.3, 0.4]]), ""),
    "named items": (ITEMS, SIX, qh.Knapsack(VALUES, WEIGHTS, 6, labels=KIT), ""),
    "items with a total": (ITEMS + "Total,11,22\n", SIX, qh.Knapsack(VALUES, WEIGHTS, 6, labels=KIT), "totals"),
    "bare items": ("9,5\n6,3\n5,2\n2,1\n", SIX | {"problem": "knapsack"}, qh.Knapsack(VALUES, WEIGHTS, 6), "value"),
    "kplib": ("\n4\n6\n\n9 5\n6 3\n5 2\n2 1\n", {}, qh.Knapsack(VALUES, WEIGHTS, 6), ""),
    "Jooken": ("4\n0 9 5\n1 6 3\n2 5 2\n3 2 1\n6\n", {"problem": "knapsack"}, qh.Knapsack(VALUES, WEIGHTS, 6), ""),
    "Pisinger": ("knapPI_1\nn 1\nc 2\nz 3\ntime 0.00\n1,3,2,1\n-----\n\nknapPI_2\nn 4\nc 6\nz 13\ntime 0.00\n1,9,5,0\n2,6,3,1\n3,5,2,1\n4,2,1,1\n-----\n", {"instance": 2}, qh.Knapsack(VALUES, WEIGHTS, 6, labels=[1, 2, 3, 4]), ""),
    "an offset": ("# ObjectiveOffset 7\n2 3\n1 1 -4\n1 2 3\n2 2 -6\n", {}, qh.QUBO([[-4, 3], [3, -6]], labels=[1, 2], offset=7), ""),
    "COO": (COO, {}, qh.QUBO(Q), ""),
    "COO as a QUBO": (COO, QUBO, qh.QUBO(Q), ""),
    "dimod's JSON": (json.dumps({"type": "BinaryQuadraticModel", "variable_labels": ["a", [1, 2]], "variable_type": "SPIN", "offset": 1.5, "linear_biases": [-1, 2], "quadratic_biases": [3], "quadratic_head": [0], "quadratic_tail": [1]}), {}, qh.Ising({("a", (1, 2)): 3}, {"a": -1, (1, 2): 2}, 1.5), ""),
    "qbsolv": ("c ours\np qubo 0 3 3 2\n0 0 -1\n1 1 -4\n2 2 2\n0 1 5\n1 2 -3\n", {}, qh.QUBO(Q), ""),
    "named triplets": ("i,j,value\na,a,-1\na,b,5\nb,b,-4\nb,c,-3\nc,c,2\n", QUBO, qh.QUBO(Q, labels="abc"), "once"),
    "counted triplets": ("4\n1 1 -1\n2 1 5\n2 2 -4\n3 2 -3\n3 3 2\n", QUBO, qh.QUBO(np.pad(Q, (0, 1)), labels=[1, 2, 3, 4]), "1 have no edge"),
    "pandas' matrix": ("0,1,2\n-1,5,0\n0,-4,-3\n0,0,2\n", {}, qh.QUBO(Q), "qubo"),
    "OR-Library's QUBO": ("1\n3 4\n1 1 3\n1 2 -6\n2 2 7\n2 3 1\n", {}, qh.QUBO(SYMMETRIC, labels=[1, 2, 3], maximise=True), "maximised"),
    "the second of two": (TWO_QUBOS, {"instance": 2, "maximise": False}, qh.QUBO(SYMMETRIC, labels=[1, 2, 3]), ""),
    "MQLib's QUBO": ("# maximise\n3 4\n1 1 3\n1 2 -6\n2 2 7\n2 3 1\n", {"maximise": True}, qh.QUBO(SYMMETRIC, labels=[1, 2, 3], maximise=True), ""),
    "counted from 0": ("4 5\n0 1\n1 2\n2 3\n3 0\n1 3\n", {}, qh.MaxCut([(0, 1), (1, 2), (2, 3), (3, 0), (1, 3)]), ""),
    "another attribute": (COSTS, {"weight": "cost"}, qh.MaxCut(SQUARE), ""),
    "another attribute, unsaid": (COSTS, {}, qh.MaxCut([edge[:2] for edge in SQUARE]), "['cost']"),
    "NumPy's floats": ("".join(f"{a} {b} {{'weight': np.float64({w})}}\n" for a, b, w in SQUARE), {}, qh.MaxCut(SQUARE), ""),
    "tuples": ("\n".join(nx.generate_edgelist(nx.grid_2d_graph(2, 3))), {}, qh.MaxCut(nx.grid_2d_graph(2, 3)), ""),
    "an id first": ("id,caller,callee\n1,a,b\n2,b,c\n3,c,a\n4,c,d\n", {}, qh.MaxCut([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]), ""),
    "ids as floats": ("source,target,weight\n1,2.0,5\n2,3.0,1\n3,1.0,2\n", {}, qh.MaxCut([(1, 2, 5), (2, 3, 1), (3, 1, 2)]), ""),
    "bipartite": ("% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 2\n", {}, qh.MaxCut([("L1", "R1"), ("L1", "R2"), ("L2", "R2")]), "apart"),
    "timestamps": (STAMPED, {}, qh.MaxCut([(1, 2, 4), (2, 3, 2), (3, 1, 1)]), "timestamps"),
    "timestamps, unweighted": (STAMPED, {"weight": "none"}, qh.MaxCut([(1, 2), (2, 3), (3, 1)]), ""),
    "a column by number": ("a b 7 4\nb c 8 2\nc a 9 1\nc d 5 3\nd a 6 5\n", {"weight": "4"}, qh.MaxCut([("a", "b", 4), ("b", "c", 2), ("c", "a", 1), ("c", "d", 3), ("d", "a", 5)]), ""),
    **{f"METIS, {len(graph)} nodes": (metis(graph), {}, qh.MaxCut(graph), "") for graph in (PRISM, CUBE, KITE)},
    "a size in a comment": ("%MatrixMarket matrix coordinate pattern symmetric\n% 4 4 4\n2 1\n3 1\n3 2\n4 3\n", {}, qh.MaxCut(KITE), ""),
    "no banner": ("% ours\n4 4 4\n2 1\n3 1\n3 2\n4 3\n", {}, qh.MaxCut(KITE), "banner"),
    "Pajek": ('*Vertices 3\n1 "a b"\n2 "c"\n*Arcs\n1 2 4\n*Edges\n2 3 5\n', {}, qh.MaxCut([("a b", "c", 4), ("c", "3", 5)]), ""),
    "GEXF": ('<gexf><graph><nodes><node id="a"/><node id="b"/></nodes><edges><edge id="0" source="a" target="b" weight="4"/></edges></graph></gexf>', {}, qh.MaxCut([("a", "b", 4)]), ""),
}  # fmt: skip

#: The text, the options, and the cause.
REFUSED = {
    "a gap": (",Ash,Bay,Cap,Dun\nAsh,0,8,,9\nBay,8,0,4,7\nCap,,4,0,2\nDun,9,7,2,0\n", TSP, "'Ash' to 'Cap' is blank"),
    "a gap in rows": ("from,to,km\na,b,1\nb,c,2\nc,d,3\nd,a,4\nb,d,5\n", TSP, "'a' to 'c' is blank"),
    "a gap in Matrix Market": ("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 5\n3 2 4\n", TSP, "1 to 3 is blank"),
    "a mistyped name": (",Ash,Bay,Cap\nAsh,0,8,3\nBaye,8,0,4\nCap,3,4,0\n", {}, "line 3: the row 'Baye' has no column of that name. Check"),
    "one bad cell": (",Ash,Bay,Cap\nAsh,0,far,3\nBay,8,0,4\nCap,3,4,0\n", {}, "line 2: an entry must be"),
    "a header alone": ("name,weight,value\n", {}, "no row below"),
    "ids or distances": (",10,20,30\n10,,5,7\n20,5,,6\n30,7,6,\n", {}, "--header"),
    "Nasdaq's one stock": (daily("Date,Close/Last,Volume,Open,High,Low", lambda k, d, a, b: f"{d},${a},800,${a},${a + 1},${a - 1}"), {}, "one asset's"),
    "Yahoo's one stock": (YAHOO, {"assets": 3}, "one asset's"),
    "yfinance's one stock": (daily("Price,Close,High,Volume\nTicker,KKA,KKA,KKA\nDate,,,", lambda k, d, a, b: f"{d},{a},{a + 1},800"), {}, "one asset's"),
    "quantmod's one stock": (YAHOO.replace(",Open,High,Low,Close,Adj Close,", ",K.Open,K.High,K.Low,K.Close,K.Adjusted,K."), {}, "one asset's"),
    "one stock in Finnish": (daily("Päivä,Avaus,Ylin,Alin,Päätös", lambda k, d, a, b: f"{d},{a + 0.2 * (-1) ** k},{a + 1},{a - 1},{a}"), {"assets": 2}, "one asset's"),
    "returns as prices": (RETURNS, {}, "--returns"),
    "items without a capacity": (ITEMS, {}, "--capacity"),
    "bare numbers": ("91,15\n64,37\n55,20\n23,81\n", {}, "--format coordinates.*--format edgelist.*--format items"),
    "bits as spins": (COO, {"problem": "ising"}, "declares BINARY"),
    "two instances": (TWO_QUBOS, {}, "holds 2 instances"),
    "edges of no weight": ("1 2 0\n2 3 0\n3 4 0\n4 1 0\n", {}, "--format edgelist.*--format wcnf"),
    "a count of nothing": ("2\n1 2\n2 3\n3 4\n", {}, "line 1: 2 counts neither"),
    "a dict": ("{(0, 0): -1, (0, 1): 5}", QUBO, "Python dict"),
    "a pointer": ("version https://git-lfs.example/spec/v1\noid sha256:0123\nsize 99\n", {}, "Git LFS pointer"),
    "OPB": ("* #variable= 2 #constraint= 1\nmin: -1 x1 -4 x2 ;\n+1 x1 +1 x2 >= 1 ;\n", {}, "OPB"),
    "JSON": ("[[-1, 5],\n [0, -4]]\n", {}, "JSON"),
    "a web page": ("<!DOCTYPE html>\n<html><body>a b</body></html>\n", {}, "web page"),
    "a zip": (archive(), {}, "zip archive. Unpack it"),
}  # fmt: skip


@pytest.mark.parametrize("name", READ)
def test_the_exact_problem(name):
    text, options, expected, note = READ[name]
    found = read(text.encode(), **options)
    assert is_same(found, expected) and found.describe() == expected.describe()
    assert note in " ".join(found.notes)


@pytest.mark.parametrize("name", REFUSED)
def test_the_real_cause(name):
    text, options, cause = REFUSED[name]
    with pytest.raises(qh.FormatError, match=cause):
        read(text if isinstance(text, bytes) else text.encode(), **options)


def test_a_maximised_qubo_is_solved_and_told_apart_from_its_negative():
    highest, lowest = (
        qh.QUBO(SYMMETRIC, offset=1, maximise=True),
        qh.QUBO(-np.array(SYMMETRIC), offset=-1),
    )
    assert qh.solve(highest, qh.CBQOA(start="random")).circuit_value == 10
    assert highest.fingerprint() != lowest.fingerprint()


def test_lines_longer_than_the_csv_modules_limit():
    prices = np.random.default_rng(0).uniform(9, 11, (4, 8000))
    header = ",".join(["date", *(f"A{k}" for k in range(8000))])
    text = daily(header, lambda k, day, *_: ",".join([day, *map(str, prices[k])]))
    assert read(text.encode(), assets=6).returns == pytest.approx(
        (prices[1:, :6] / prices[:-1, :6] - 1).mean(axis=0)
    )


def test_a_study_saved_as_utf16(tmp_path):
    (tmp_path / "a.col").write_text("p edge 2 1\ne 1 2\n")
    text = 'instances = ["a.col"]\n[[algorithm]]\nname = "greedy"\n'
    (tmp_path / "study.toml").write_text(text, "utf-16")
    qh.run_study(tmp_path / "study.toml", tmp_path / "out")
    assert len(list((tmp_path / "out/runs").iterdir())) == 1
