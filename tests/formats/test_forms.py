"""Each form asserts the exact problem read."""

import bz2
import gzip
import io
import lzma
import math
import sys

import networkx as nx
import numpy as np
import openpyxl
import pytest

import qhybrid as qh
from qhybrid.support import limits

NUMBERED = qh.MaxCut([(1, 2, 1.5), (2, 3, -2), (3, 4, 0.25), (1, 4, 3)])
NAMED = qh.MaxCut(
    [("Zoë", "NA", 1.5), ("NA", "007", -2), ("007", "New York", 0.25), ("Zoë", "New York", 3)]
)
CSV = "source,target,weight\nZoë,NA,1.5\nNA,007,-2\n007,New York,0.25\nZoë,New York,3\n"
RUDY = "4 4\n1 2 1.5\n2 3 -2\n3 4 .25\n1 4 3\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="file", *args, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return qh.read(path, *args, **options)

    return read


def assert_same(found, expected):
    assert (found.name, list(found.labels)) == (expected.name, list(expected.labels))
    rows = np.random.default_rng(0).integers(0, 2, (300, expected.size))
    np.testing.assert_allclose(found.cost(rows), expected.cost(rows), rtol=1e-12, atol=1e-12)
    assert (found.feasible(rows) == expected.feasible(rows)).all()


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


SHEET = [
    ["My network"],
    [],
    [None, "Source", "Target", "Weight"],
    *(
        [None, a, b, w]
        for a, b, w in [
            ("Zoë", "NA", 1.5),
            ("NA", "007", -2),
            ("007", "New York", 0.25),
            ("Zoë", "New York", 3),
        ]
    ),
]
NAMED_FORMS = {
    "csv": CSV,
    "no header": CSV.split("\n", 1)[1],
    "other header": CSV.replace("source,target,weight", "person,friend,calls"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "windows-1252": CSV.encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "semicolons": CSV.replace(",", ";").replace(".", ","),
    "excel's hint": "sep=;\n" + CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "spaces": CSV.replace(",", " ,  ").replace("\n", " \n "),
    "quoted words": CSV.replace("New York", '"New York"').replace(",", " "),
    "letter case": CSV.replace("source,target,weight", "SOURCE,Target,WEIGHT"),
    "column order": "weight,id,target,source\n1.5,1,NA,Zoë\n-2,2,007,NA\n0.25,3,New York,007\n3,4,New York,Zoë",
    "title": "Calls, by person\nExported 2024,,\n\n" + CSV,
    "empty rows": CSV.replace("\n", "\n,,\n\n"),
    "xlsx": workbook([["Read me"]], SHEET),
    "a decomposed accent": CSV.replace("Zoë", "Zoe\u0308", 1),
    "one stray byte": CSV.encode().replace("ë".encode(), b"\xeb", 1),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "bz2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(workbook(SHEET)),
    "matrix": ",Zoë,NA,007,New York\nNA,1.5,0,-2,0\nZoë,0,1.5,0,3\n007,0,-2,0,0.25\nNew York,3,,0.25,0\n",
    "gml": "\n".join(nx.generate_gml(NAMED.graph)),
    "graphml": "\n".join(nx.generate_graphml(NAMED.graph)),
}
NUMBERED_FORMS = {
    "rudy": RUDY,
    "rudy with decimal commas": RUDY.replace(" .", " 0.").replace(".", ","),
    "dimacs": "c hello\nP EDGE 4 4\ne 1 2 1.5\ne 2 3 -2\nE 3 4 .25\n\ne 1 4 3\n",
    "a comment in another code page": ("# Граф для проверки\n" + RUDY).encode("cp1251"),
    "edge list": RUDY[4:],
    "snap": "# Nodes: 4 Edges: 5\n# From\tTo\n1\t2\t1.5\n2\t1\t1.5\n2 3 -2\n3\t4\t0.25\n1\t4\t3\n",
    "networkx": "\n".join(
        nx.generate_edgelist(
            nx.Graph([(1, 2, {"weight": 1.5}), (2, 3, {"weight": -2}), (3, 4, {"weight": 0.25})])
        )
    )
    + "\n1 4 {'weight': 3}",
    "matrix market": "%%MatrixMarket matrix coordinate real symmetric\n%\n4 4 4\n2 1 1.5\n3 2 -2\n4 3 .25\n4 1 3\n",
    "dense matrix market": "%%MatrixMarket matrix array real symmetric\n4 4\n"
    + "\n".join(["0", "1.5", "0", "3", "0", "-2", "0", "0", ".25", "0"]),
}


@pytest.mark.parametrize("form", NAMED_FORMS)
def test_a_named_graph(read, form):
    assert_same(read(NAMED_FORMS[form], "GRAPH.CSV" if form == "letter case" else "file"), NAMED)


@pytest.mark.parametrize("form", NUMBERED_FORMS)
def test_a_numbered_graph(read, form):
    assert_same(read(NUMBERED_FORMS[form]), NUMBERED)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(RUDY.encode()))))
    assert_same(qh.read("-"), NUMBERED)


def test_formulas(read):
    plain = qh.MaxSAT([[1, -2], [2, 3], [2, 3]], variables=4)
    assert_same(read("c x\np cnf 4  3 \n 1 -2 0 2\n3 0\n2 3 0\n%\n0\n\n"), plain)
    weighted = qh.MaxSAT([[1, -2], [2, 3], [-3]], [math.inf, 2.5, -1])
    assert_same(read("p wcnf 3 3 9\n9 1 -2 0\n2.5 2\n3 0\n-1 -3 0\n"), weighted)
    assert_same(read("c new\nh 1 -2 0\n2.5 2 3 0\n-1 -3 0"), weighted)


def test_qubo_files(read):
    matrix = np.array([[-1, 2, 0, 0], [2, 0, 0, 1], [0, 0, 3, 0], [0, 1, 0, 0]])
    assert_same(read("4 4\n1 1 -1\n1 2 2\n2 4 1\n3 3 3\n"), qh.QUBO(matrix, labels=[1, 2, 3, 4]))
    assert_same(read("\n".join(";".join(map(str, row)) for row in matrix)), qh.QUBO(matrix))


def test_node_weights_and_the_extensions_hint(read):
    expected = qh.Clique(nx.path_graph([1, 2, 3]), [1, 7.5, 1])
    assert_same(read("p edge 3 2\nn 2 7.5\ne 1 2\ne 2 3\n", "a.CLQ.gz"), expected)


DISTANCES = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])
LAYOUTS = {
    "FULL_MATRIX": "9 1 2 3 1 9 4 5 2 4 9 6 3 5 6 9",
    "UPPER_ROW": "1 2 3 4 5 6",
    "LOWER_COL": "1 2 3 4 5 6",
    "LOWER_ROW": "1 2 4 3 5 6",
    "UPPER_COL": "1 2 4 3 5 6",
    "UPPER_DIAG_ROW": "0 1 2 3 0 4 5 0 6 0",
    "LOWER_DIAG_COL": "0 1 2 3 0 4 5 0 6 0",
    "LOWER_DIAG_ROW": "0 1 0 2 4 0 3 5 6 0",
    "UPPER_DIAG_COL": "0 1 0 2 4 0 3 5 6 0",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tsplib_layouts(read, layout):
    body = LAYOUTS[layout].replace(" 4 ", "\n4 ")
    text = f"dimension : 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT:{layout}\nEDGE_WEIGHT_SECTION\n{body}\nDISPLAY_DATA_SECTION\n1 0 0\nEOF"
    assert (read(text).distances == DISTANCES).all()


@pytest.mark.parametrize(
    ("rule", "length"),
    [("EUC_2D", 11), ("CEIL_2D", 12), ("MAN_2D", 15), ("MAX_2D", 10), ("ATT", 4), ("GEO", 1277)],
)
def test_tsplib_rules(read, rule, length):
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {rule}\nNODE_COORD_SECTION\n1 0 0\n2 -10.2 5\n"
    assert read(text).distances[0, 1] == length


def test_bare_distances_knapsacks_and_or_library(read):
    assert_same(read("\n".join(" ".join(map(str, row)) for row in DISTANCES)), qh.TSP(DISTANCES))
    assert_same(read("3 10.5\n7 4\n2.5 9\n11 6"), qh.Knapsack([7, 2.5, 11], [4, 9, 6], 10.5))
    expected = qh.Portfolio([0.1, 0.2], [[4, 3], [3, 9]], 0, 0.2, labels=[1, 2])
    assert_same(read("2\n.1 2\n.2 3\n1 1 1\n1 2 .5\n2 2 1\n", budget=0, risk=0.2), expected)


PRICES = [
    (30, 1, 2024, "100", "1250.5"),
    (1, 2, 2024, "110", "1200"),
    (2, 2, 2024, "105", ""),
    (13, 2, 2024, "99", "1300.25"),
    (1, 3, 2024, "120", "1100"),
]
MONTHS = ["", "Jan", "Feb", "Mar"]
PRICE_FORMS = {
    "iso": lambda d, m, y, a, b: f"{y}-{m:02}-{d:02},{a},{b}",
    "with a time": lambda d, m, y, a, b: f"{y}-{m:02}-{d:02}T16:00:00-05:00,{a},{b or 'N/A'}",
    "american": lambda d, m, y, a, b: f'{m}/{d}/{y},${a},"{b[:1] + ("," if b else "") + b[1:]}"',
    "german": lambda d, m, y, a, b: f"{d:02}.{m:02}.{y};{a};{b.replace('.', ',')}",
    "named": lambda d, m, y, a, b: f'"{MONTHS[m]} {d}, {y}",{a},{b}',
    "short": lambda d, m, y, a, b: f"{d}-{MONTHS[m]}-24\t{a}\t{b}",
    "compact": lambda d, m, y, a, b: f"{y}{m:02}{d:02},{a},{b}",
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("form", PRICE_FORMS)
def test_price_histories(read, form, newest_first):
    rows = [PRICE_FORMS[form](*row) for row in (PRICES[::-1] if newest_first else PRICES)]
    separator = next(mark for mark in ";\t," if mark in rows[0])
    found = read("\n".join(["Closing prices", separator.join(["Date", "NA", "007"]), *rows]))
    prices = np.array([[100, 1250.5], [110, 1200], [99, 1300.25], [120, 1100]])
    returns = prices[1:] / prices[:-1] - 1
    assert_same(found, qh.Portfolio(returns.mean(axis=0), np.cov(returns.T), labels=["NA", "007"]))
    assert "dropped 1 incomplete price rows" in found.notes[0]


def test_what_was_merged_or_dropped_is_said(read):
    problem = read("a b\nb a\nb c\nc c\n")
    assert problem.format == "edgelist" and problem.value(["b"]) == 2
    assert (
        problem.notes[0] == "dropped 1 self-loops" and "merged 1 repeated edges" in problem.notes[1]
    )


@pytest.mark.parametrize(
    ("text", "flag", "option", "side", "value"),
    [
        ("0 1 2\n1 0 3\n2 3 0\n", "--format", {"format": "matrix", "problem": "maxcut"}, [0], 3),
        ("0 1 2\n1 2 3\n2 3 5\n", "--format", {"format": "edgelist"}, [2], 8),
        ("2 3\n1 2\n1 3\n", "--format", {"format": "edgelist"}, [1], 2),
        ("a,b,1\nb,c,1\nb,a,2\n", "--repeated", {"repeated": "sum"}, ["a"], 3),
        ("a;b;1,234\nb;c;5\n", "--decimal", {"decimal": ","}, ["a"], 1.234),
        ('a,b,"1,234"\nb,c,5\n', "--decimal", {"decimal": "."}, ["a"], 1234),
        ("who,knows\na,b\nb,c\n", "--header", {"header": True}, ["b"], 2),
        ("source,target,year,calls\na,b,2020,4\n", "--weight", {"weight": "calls"}, ["a"], 4),
        (
            "Нина,Олег,3\n".encode("cp1251"),
            "--text-encoding",
            {"text_encoding": "cp1251"},
            ["Нина"],
            3,
        ),
        (workbook([["a", "b", 1]], [["a", "b", 2]]), "--sheet", {"sheet": "S1"}, ["a"], 2),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)
def test_an_ambiguity_names_the_flag_that_settles_it(read, text, flag, option, side, value):
    with pytest.raises(qh.FormatError, match=flag):
        read(text)
    assert read(text, **option).value(side) == value


@pytest.mark.parametrize("twin", ["ADA", "Ada.", "Ａｄａ"])
def test_lookalike_names_are_both_named_in_a_warning(twin, read):
    with pytest.warns(qh.QHybridWarning, match="'Ada' and '.+'"):
        assert read(f"Ada,Bo\nBo,Cy\nCy,{twin}\n").size == 4


@pytest.mark.parametrize("header", ["weight value", "# weight value", "weight,value"])
def test_a_header_below_a_knapsacks_first_line_orders_its_columns(header, read):
    text = f"3 8\n{header}\n4 10\n5 7\n2 3\n"
    found = read(text.replace(" ", ",") if "," in header else text)
    assert_same(found, qh.Knapsack([10, 7, 3], [4, 5, 2], 8))


def test_days_tickers_and_prices_with_no_header_are_no_graph(read):
    prices = {"OAK": [10, 11, 11], "ELM": [20, 19, 21]}
    text = "".join(
        f"2024-01-0{k + 2},{name},{prices[name][k]}\n" for k in range(3) for name in prices
    )
    assert read(text).returns == pytest.approx([0.05, (2 / 19 - 0.05) / 2])
    counted = text.replace("2024-01-0", "")
    with pytest.raises(qh.FormatError, match="ambiguous"):
        read(counted)
    assert_same(read(counted, format="prices"), read(text))


def test_columns_without_prices_get_a_note(read):
    problem = read("date,A,remark\n2024-01-01,1,ok\n2024-01-02,2,ok\n2024-01-03,3,\n")
    assert problem.labels == ["A"] and "remark" in problem.notes[0]


def test_ambiguous_dates(read):
    text = "date,A\n01/02/2024,1\n02/01/2024,2\n01/03/2024,4\n03/01/2024,3\n"
    with pytest.raises(qh.FormatError, match="--date-format"):
        read(text)
    assert read(text, date_format="%d/%m/%Y").returns == pytest.approx([(0.5 - 2 / 3 + 3) / 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("3 2\n1 2 1\n2 3 heavy\n", "line 3: a weight must be a finite number, not 'heavy'"),
        ("a,b,1\n\nb,c,NaN\n", "line 3: a weight must be a finite number"),
        ("3 2\n1 2 1e999\n2 3 1\n", "line 2: a weight must be a finite"),
        ("3 2\n1 2 1\n2 4 1\n", "line 3: node 4 is out of range"),
        ("3 3\n1 2 1\n2 3 1\n1 3", "line 4: .* cut short"),
        ("50 200\n1 2 1\n2 3 1\n", "line 3: .* cut short"),
        ("p cnf 3 2\n1 2 0\n-1 x 0\n", "line 3: a literal"),
        ("p cnf 3 2\n1 2 0\n-1 4 0\n", "line 3: variable 4 is out of range"),
        ("p cnf 3 2\n1 2 0\n-1 3", "line 3: .* cut short"),
        ("p edge 3 1\nx 1 2\n", "line 2"),
        ("a,b\nb,c,1\nc,a,2\n", "line 1: expected two nodes and a weight"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\nTotal,3,4,5\n", "square"),
        (
            "DIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 0 0\n2 1 1\n",
            "line 5: .* cut short",
        ),
        ("date,A\n2024-01-01,1\n2024-01-02,lots\n2024-01-03,2\n", "line 3: a price"),
        ("1 2 3 4\n5 6 7 8\n9 1 2 3\n", "square"),
        ("graph [\nnode [ id 1 ]\nnode [ id", "line 4: .*GML"),
        (
            '<graphml><graph>\n<node id="a"/>\n<edge source="a" target="b"/></graph></graphml>',
            "line 3: .*'b'",
        ),
        (
            '<!DOCTYPE graphml [<!ENTITY a "x">]><graphml><graph><node id="&a;"/></graph></graphml>',
            "entities",
        ),
        (gzip.compress(RUDY.encode())[:-9], "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00\x00\x01", "not text"),
        ("Once upon a time there was a graph.\n", "no known format"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_errors_name_the_file_the_line_and_the_cause(read, text, message):
    with pytest.raises(qh.FormatError, match=f"broken.*{message}"):
        read(text, "broken")


@pytest.mark.parametrize("text", [RUDY.replace("4 4", "4 5"), RUDY.replace("4 4", "4 2")])
def test_a_wrong_count_is_a_warning(read, text):
    with pytest.warns(qh.QHybridWarning, match="but the file has 4"):
        assert_same(read(text), NUMBERED)


def test_a_file_of_the_wrong_kind_says_what_it_can_hold(read):
    with pytest.raises(qh.FormatError, match="It can hold: maxsat"):
        read("p cnf 1 1\n1 0\n", "file", "tsp")
    with pytest.raises(qh.InputError, match="no setting budget"):
        read(RUDY, budget=2)


@pytest.mark.parametrize(
    "text",
    [
        "2000000000 1\n1 2 1\n",
        "p edge 2000000000 0\n",
        "p cnf 2000000000 0\n",
        "h 2000000000 0\n",
        "%%MatrixMarket matrix coordinate pattern general\n2000000000 2000000000 0\n",
        "DIMENSION: 2000000\nEDGE_WEIGHT_TYPE: GEO\n",
        ":~~@vLSO?\n",
    ],
)
def test_a_huge_declared_size_is_refused(read, text):
    with pytest.raises(qh.TooLargeError):
        read(text)


def test_the_size_limit_holds_after_decompression(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**20)
    for content in (
        gzip.compress(b"1 2\n" * 2**19),
        workbook([["x" * 30_000 + str(k), "b"] for k in range(40)]),
    ):
        with pytest.raises(qh.TooLargeError, match="limit"):
            read(content)


@pytest.mark.parametrize(
    "file", ["memory.max", "job/memory.max", "memory/job/step/memory.limit_in_bytes"]
)
def test_the_memory_check_respects_a_container(tmp_path, monkeypatch, file):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text(f"{2**26}\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    limits.require_memory(2**27, "A job", "")
    monkeypatch.setattr(limits, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    with pytest.raises(qh.TooLargeError):
        limits.require_memory(2**27, "A job", "")


def test_a_count_of_assets_takes_the_first():
    path = qh.sample_path("prices.csv")
    assert qh.read(path, assets=2).labels == qh.read(path).labels[:2]


def test_full_width_numbers_are_numbers(read):
    assert_same(read(CSV.replace("1.5", "１．５").replace("-2", "－２")), NAMED)
