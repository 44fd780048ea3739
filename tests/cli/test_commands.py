import io
import json
import subprocess
import sys
from dataclasses import fields

import numba
import pytest
from typer.testing import CliRunner

import qhybrid as qh
from qhybrid.algorithms.base import ALGORITHMS
from qhybrid.cli import app
from qhybrid.cli.progress import showing_progress

NETWORK = "sample:network.csv"


def run(*arguments, status=0, **options):
    result = CliRunner().invoke(app, list(map(str, arguments)), **options)
    assert result.exit_code == status, result.output
    return result


def test_solve_says_who_did_the_work():
    result = run("solve", "sample:formula.wcnf", "--rounds", 2)
    for words in (
        "read as wcnf",
        "Solution",
        "(karloff-zwick)",
        "better than the start",
        "drawn with probability",
    ):
        assert words in result.stdout
    assert "classical start" in result.stderr


@pytest.mark.parametrize("name", ALGORITHMS)
def test_json_for_every_algorithm(name):
    # Parity QAOA has a qubit for each pair of nodes, so it gets a smaller graph.
    file, edges = (
        ("-", "from,to\na,b\nb,c\nc,a\nc,d\n") if name == "parity-qaoa" else (NETWORK, None)
    )
    flags = ["--algorithm", name, "--steps", 3, "--json", "--polish"]
    content = json.loads(run("solve", file, *flags, input=edges).stdout)
    assert content.keys() >= {
        "problem",
        "device",
        "qubits",
        "feasible",
        "start_value",
        "samples",
        "seed",
        "seconds",
    }
    assert content["algorithm"] == name and content["value"] >= content["circuit_value"]
    problem = qh.read(io.StringIO(edges) if edges else qh.sample_path("network.csv"))
    assert content["value"] == problem.value(content["solution"])


def test_every_field_is_a_flag():
    text = run("solve", "--help").stdout
    assert all(
        f"--{f.name.replace('_', '-')}" in text
        for kind in ALGORITHMS.values()
        for f in fields(kind)
    )


@pytest.mark.parametrize(
    ("flag", "heading"),
    [
        ("--layers", "Settings of algorithms"),
        ("--epsilon", "Settings of the QAOA family"),
        ("--ansatz", "Settings of QEMC"),
        ("--levels", "Settings of CNR"),
        ("--sheet", "Reading the file"),
        ("--shots", "Devices"),
    ],
)
def test_help_groups_flags_by_purpose(flag, heading):
    groups = run("solve", "--help").stdout.split("\n\n")
    (group,) = (group for group in groups if f"\n  {flag} " in group)
    assert group.startswith(heading)


def test_help_cuts_no_summary_short():
    assert "..." not in run("--help").stdout.partition("Commands:")[2]


@pytest.mark.parametrize(
    ("file", "text", "start"),
    [
        (NETWORK, "ash, oak", ["ash", "oak"]),
        (NETWORK, "oak", ["oak"]),
        ("sample:cities.tsp", "7 6 5 4 3 2 1", [7, 6, 5, 4, 3, 2, 1]),
        ("sample:cities.tsp", "[1,2,3,4,5,7,6]", [1, 2, 3, 4, 5, 7, 6]),
    ],
)
def test_a_start_on_the_command_line(file, text, start):
    content = json.loads(
        run("solve", file, "--start", text, "--rounds", 1, "--steps", 1, "--json").stdout
    )
    assert content["start"] == start


def test_a_portfolios_settings():
    flags = [
        "--assets",
        "funda,FUNDC,FUNDH",
        "--budget",
        2,
        "--risk",
        ".9",
        "--long-only",
        "--json",
    ]
    content = json.loads(run("solve", "sample:prices.csv", *flags).stdout)
    assert list(content["solution"]) == ["FUNDA", "FUNDC", "FUNDH"] and sorted(
        content["solution"].values()
    ) == [0, 1, 1]
    assert "risk 0.9" in content["description"]


def test_an_infeasible_answer_is_marked():
    text = "h 1 0\nh -1 0\n"
    assert "infeasible" in run("solve", "-", input=text).stdout
    assert json.loads(run("solve", "-", "--json", input=text).stdout)["feasible"] is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.cnf"], "Cannot read missing.cnf"),
        (["-"], "line 2"),
        ([NETWORK, "--problem", "bisection", "--start", "oak"], "infeasible"),
        ([NETWORK, "--device", "nope"], "Unknown device"),
        ([NETWORK, "--layers", "many"], "whole number"),
        ([NETWORK, "--algorithm", "qaoa", "--levels", "3"], "Unknown setting of qaoa"),
        ([NETWORK, "--algorithm", "cnr", "--device", "lightning.qubit"], "145 qubits"),
        ([NETWORK, "--out", "no/such/folder/run.json"], "Cannot write"),
        ([NETWORK, "--plot", "plot.doc"], ".png"),
        ([NETWORK, "--device-option", "fast"], "KEY=VALUE"),
        (["sample:prices.csv", "--budget", "99"], "impossible"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, message):
    result = run("solve", *arguments, "--quiet", status=2, input="p cnf 2 1\n1 two 0\n")
    assert message in result.stderr and result.stderr.count("\n") == 1 and not result.stdout


def test_anything_else_gets_status_1(monkeypatch):
    monkeypatch.setattr("qhybrid.cli.solve.solve", lambda *args, **options: 1 / 0)
    assert "Traceback" not in run("solve", NETWORK, status=1).stderr


def test_labels_stay_text(tmp_path):
    text = "source,target\n[red]a[/red],\x1b[2Jb\n\x1b[2Jb,$\\frac{$\n[red]a[/red],c\n"
    result = run(
        "solve", "-", "--start", "[red]a[/red],$\\frac{$", "--plot", tmp_path / "p.png", input=text
    )
    assert "\x1b" not in result.output and (
        "[red]a[/red]" in result.stdout or r"\x1b[2Jb" in result.stdout
    )
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_save_then_sample_elsewhere_then_export(tmp_path):
    saved, qasm = tmp_path / "run.json", tmp_path / "circuit.qasm"
    run("solve", NETWORK, "--algorithm", "qaoa", "--layers", 1, "--out", saved)
    flags = [
        "--params",
        saved,
        "--steps",
        0,
        "--device",
        "lightning.qubit",
        "--device-option",
        "batch_obs=false",
        "--shots",
        64,
        "--json",
    ]
    planned = json.loads(run("solve", NETWORK, *flags, "--dry-run").stdout)
    assert (planned["circuits"], planned["shots"], planned["two_qubit_gates"]) == (1, 64, 52)
    assert json.loads(run("solve", NETWORK, *flags).stdout)["total_shots"] == 64
    shown = run("circuit", NETWORK, "--params", saved, "--qasm", qasm).stdout
    assert "PhaseSeparator" in shown and "52 (CNOTs" in shown
    assert f"rx({2 * qh.load(saved).params['beta'][0]})" in qasm.read_text()
    assert (
        "another problem" in run("solve", "sample:cities.tsp", "--params", saved, status=2).stderr
    )


def test_compare_has_a_row_for_everything(tmp_path):
    flags = ["--steps", 3, "--json", "--plot", tmp_path / "p.png", "--max-states", 6000]
    rows = {
        row["method"]: row
        for row in json.loads(run("compare", "sample:cities.tsp", *flags).stdout)["rows"]
    }
    assert rows.keys() >= {*ALGORITHMS, "two-opt", "annealing", "random", "exact"}
    assert "needs a cut" in rows["qemc"]["error"] and "--max-states" in rows["qaoa"]["error"]
    assert rows["exact"]["ratio"] == 1 <= rows["gm-qaoa"]["ratio"]
    assert rows["random"]["samples"] == rows["cbqoa"]["samples"]
    assert (
        "0.5000"
        in run("compare", "-", "--algorithm", "qaoa", "--best-known", 4, input="a b\nb c\n").stdout
    )


@pytest.mark.parametrize("arguments", [["--help"], ["--version"], ["solve", "missing.cnf"]])
def test_help_and_file_errors_load_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "qhybrid", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and done.returncode == (2 if "solve" in arguments else 0)
    assert not loaded & {"pennylane", "jax", "cvxpy", "numba", "scipy", "networkx", "matplotlib"}


@pytest.mark.exhaustive
def test_the_first_command_loads_only_what_it_uses():
    script = "import atexit, sys, qhybrid.cli as c; atexit.register(lambda: print(*sys.modules)); c.main()"
    command = [sys.executable, "-c", script, "solve", "sample:formula.wcnf", "--rounds", "1"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    unused = ("simulator.wide.means", "simulator.noisy.density", "studies.running")
    assert "clarabel" in loaded
    assert not loaded & {"cvxpy", *(f"qhybrid.{name}" for name in unused)}


def test_polish_improves_the_answer_and_not_the_circuits_value():
    flags = ["--algorithm", "qaoa", "--steps", 0, "--samples", 1, "--json"]
    plain, polished = (
        json.loads(run("solve", NETWORK, *flags, *more).stdout) for more in ([], ["--polish"])
    )
    assert polished["value"] > polished["circuit_value"] == plain["value"]


def test_progress_says_when_a_kernel_compiles(capsys):
    with showing_progress(quiet=False):
        assert numba.njit(lambda x: x + 1)(1) == 2
    assert "compiling kernels" in capsys.readouterr().err
