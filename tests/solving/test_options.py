"""Every option is honoured, refused, or reported as having had no effect."""

import io

import pytest

import qhybrid as qh
from tests.cli.test_commands import NETWORK, run
from tests.instances import INSTANCES

CUT = INSTANCES["maxcut-7"].problem


@pytest.mark.parametrize(
    ("saved", "other", "name"),
    [
        (qh.QEMC(layers=2), qh.QEMC(layers=9), "layers"),
        (qh.QEMC(side=2), qh.QEMC(side=3), "side"),
        (qh.IQAQE(encoding="polynomial"), qh.IQAQE(encoding="extended"), "encoding"),
        (qh.PCE(order=2), qh.PCE(order=3), "order"),
        (qh.CNR(levels=1, precision=2), qh.CNR(levels=1, precision=8), "precision"),
        (qh.CBQOA(start=[0], rounds=1), qh.CBQOA(start=[1, 2]), "start"),
        (qh.CBQOA(rounds=1), qh.CBQOA(window=4), "window"),
        (qh.CBQOA(rounds=1), qh.CBQOA(rounds=5), "rounds"),
        (qh.WarmStartQAOA(start=[0]), qh.WarmStartQAOA(relaxation="box"), "relaxation"),
        (qh.QAOA(angles="random"), qh.QAOA(angles="interpolate"), "angles"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_saved_circuit_refuses_a_conflicting_setting_and_reports_its_own(saved, other, name):
    result = qh.solve(CUT, saved, steps=0)
    with pytest.raises(qh.InputError, match=f"{name} is"):
        qh.solve(CUT, other, params=result, steps=0)
    with pytest.raises(qh.InputError, match=f"{name} is"):
        result.model(CUT, algorithm=other)
    unset = {"levels": 1} if saved.name == "cnr" else {}
    for algorithm in (None, saved, type(saved)(**unset)):
        assert qh.solve(CUT, algorithm, params=result, steps=0).settings == result.settings


def test_a_saved_circuit_takes_what_agrees_with_it_or_does_not_shape_it():
    result = qh.solve(CUT, qh.CBQOA(start="random", rounds=3), steps=1)
    start = result.model(CUT).start
    again = qh.solve(CUT, qh.CBQOA(start=start, alpha=0.2, rounds=3), params=result, steps=1)
    assert (again.start, again.settings["alpha"], again.settings["rounds"]) == (start, 0.2, 1)
    assert "rounds had no effect" in again.notes[0]
    with pytest.raises(qh.InputError, match="start is"):
        qh.solve(CUT, params=result, start="greedy")
    annealed = qh.solve(CUT, qh.QEMC(loss="annealed"), steps=0)
    assert qh.solve(CUT, qh.QEMC(), params=annealed, steps=1).settings["loss"] == "threshold"


def test_shots_among_a_devices_options_are_the_shots():
    options = {"algorithm": qh.QAOA(layers=1), "steps": 0, "device_options": {"shots": 10}}
    result = qh.solve(CUT, device="lightning.qubit", **options)
    assert (result.shots, result.samples, result.total_shots) == (10, 10, 10)
    assert qh.solve(CUT, sample_shots=7, **options).samples == 7
    there = {"sample_device": "default.qubit", "sample_device_options": {"shots": 3}}
    assert qh.solve(CUT, **there, **options).samples == 3
    with pytest.raises(qh.InputError, match="given as 5, and as 10"):
        qh.solve(CUT, shots=5, **options)


def test_a_seed_among_a_devices_options_changes_its_draws():
    options = {"shots": 30, "steps": 2, "gradient": "spsa"}
    runs = [qh.solve(CUT, "qaoa", device_options={"seed": s}, **options).history for s in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize(
    "algorithm", [qh.QEMC(), qh.CBQOA(rounds=2), qh.QAOA()], ids=lambda a: a.name
)
def test_a_cap_that_is_not_passed_changes_nothing(algorithm):
    free = qh.solve(CUT, algorithm, steps=4)
    capped = qh.solve(CUT, algorithm, steps=4, max_circuits=free.circuits)
    assert (capped.history, capped.samples, capped.reason) == (
        free.history,
        free.samples,
        free.reason,
    )


def test_a_tolerance_that_was_asked_for_holds_with_shots():
    result = qh.solve(CUT, qh.QAOA(layers=1), atol=1e9, shots=20, steps=30, gradient="spsa")
    assert (result.reason, len(result.history)) == ("converged", 11)


@pytest.mark.parametrize(
    ("algorithm", "options", "name"),
    [
        (qh.CNR(levels=1), {"steps": 5}, "steps"),
        (qh.CNR(levels=1, precision=3, accuracy=0.5), {}, "accuracy"),
        (qh.GroverQAOA(), {"gradient": "spsa"}, "gradient"),
        (qh.QEMC(), {"samples": 5, "steps": 1}, "samples"),
        (qh.QAOA(layers=1, angles="random"), {"params": {"gamma": [1], "beta": [1]}}, "angles"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_option_with_nothing_to_act_on_is_noted(algorithm, options, name):
    (note,) = qh.solve(CUT, algorithm, **options).notes
    assert note.startswith(f"{name} had no effect")


def test_samples_beside_shots_are_warned_of():
    with pytest.warns(qh.QHybridWarning, match="sample_shots"):
        assert qh.solve(CUT, "qaoa", shots=10, samples=5, steps=0).samples == 10
    assert "steps had no effect" in run("solve", NETWORK, "--algorithm", "cnr", "--steps", 2).stdout


def read(text, **options):
    return qh.read(io.StringIO(text), **options)


DIMACS, FORMULA = "p edge 2 1\ne 1 2 5\n", "p cnf 1 1\n1 0\n"
MATRIX = "0 2 0 0\n2 0 3 0\n0 3 0 0\n0 0 0 0\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: qh.solve(CUT, sample_shots=5, sample_device_options={"a": 1}),
            "without a sample_device",
        ),
        (lambda: qh.solve(CUT, polish="no"), "True or False"),
        (lambda: qh.compare(CUT, step=3), "Did you mean 'steps'"),
        (lambda: qh.compare(CUT, ["cnr"], layers=2), "none of these"),
        (lambda: qh.compare(CUT, checkpoint="job.json"), "one algorithm"),
        (lambda: read(DIMACS, weight="cost"), "no use for the option weight"),
        (lambda: read("a b 1\nb c 2\n", weight="cost"), "no column 'cost'"),
        (lambda: read(DIMACS, header=False), "no use for the option header"),
        (lambda: read(DIMACS, sheet="a"), "workbooks"),
        (lambda: read(DIMACS, date_format="%d"), "price histories"),
        (lambda: read(FORMULA, repeated="sum"), "graphs"),
        (lambda: read(FORMULA, weight="none"), "graphs"),
        (lambda: read(MATRIX, problem="qubo", repeated="max"), "graphs"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(call, message):
    with pytest.raises(qh.InputError, match=message):
        call()


def test_weight_none_holds_for_a_matrix():
    assert [read(MATRIX, weight=weight).value([1]) for weight in (None, "none")] == [5, 2]


@pytest.mark.parametrize(
    "flags", [["--basis", "X"], ["--qasm", "-", "--json"], ["--params", "run.json", "--steps", 3]]
)
def test_the_circuit_command_refuses_flags_that_it_would_drop(flags):
    assert flags[0] in run("circuit", NETWORK, *flags, status=2).stderr
