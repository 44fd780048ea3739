"""``qhybrid circuit``."""

from dataclasses import asdict
from typing import Annotated

from qhybrid import devices, training
from qhybrid.cli import flags
from qhybrid.cli.flags import option
from qhybrid.cli.inputs import pick_algorithm, read_problem
from qhybrid.cli.progress import showing_progress
from qhybrid.cli.report import gate_rows, print_json, print_rows, problem_rows
from qhybrid.errors import InputError
from qhybrid.solving.result import load
from qhybrid.solving.solve import solve
from qhybrid.support.checks import whole_number
from qhybrid.support.files import plain, require_writable, write_atomically
from qhybrid.support.lazy import LazyModule, qml
from qhybrid.support.types import Record

_decomposition = LazyModule("qhybrid.circuit.decomposition")


@flags.with_derived_flags
def command(
    file: flags.File,
    *,
    problem: flags.ProblemName = None,
    format: flags.FormatName = None,
    algorithm: flags.AlgorithmName = None,
    steps: flags.Steps = None,
    seed: flags.Seed = 0,
    params: flags.Saved = None,
    qasm: Annotated[
        str | None, option("Write OpenQASM 2; - prints it alone.", metavar="FILE")
    ] = None,
    basis: Annotated[
        str | None, option("PCE's measurement setting in it: X, Y or Z.", metavar="B")
    ] = None,
    gates: Annotated[bool, option("Draw every gate rather than the templates.", "--gates")] = False,
    work_wires: Annotated[
        int, option("The most ancillas that may save gates; 0 by default.", metavar="N")
    ] = 0,
    as_json: flags.Json = False,
    quiet: flags.Quiet = False,
    settings: Record,
    reading: Record,
) -> None:
    """Draw, count and export the trained circuit for FILE.

    It trains on qhybrid.qubit first, unless --params gives a saved result.
    """
    if params is not None and (steps is not None or seed):
        raise InputError("--params gives a trained circuit, so --steps and --seed have no use.")
    if basis is not None and qasm is None:
        raise InputError("--basis chooses what --qasm writes. Give --qasm too.")
    if qasm == "-" and (gates or as_json):
        raise InputError("--qasm - prints OpenQASM alone. For --gates or --json, give it a file.")
    whole_number("--work-wires", work_wires)
    if qasm not in (None, "-"):
        require_writable(str(qasm))
    instance = read_problem(file, problem, format, reading)
    saved = None if params is None else load(params)
    chosen = pick_algorithm(instance, algorithm, settings, saved)
    with showing_progress(quiet=quiet) as progress:
        result = saved or solve(instance, chosen, seed=seed, steps=steps, progress=progress)
    model = result.model(instance, algorithm=chosen)
    if qasm == "-":
        print(model.qasm(result.params, basis, work_wires), end="")
        return
    counts = model.resources(result.params, work_wires)
    if qasm is not None:
        write_atomically(qasm, model.qasm(result.params, basis, work_wires))
    drawing = _drawing(model, result.params, gates=gates, work_wires=work_wires)
    if as_json:
        print_json(
            plain(
                {
                    "algorithm": chosen.name,
                    **asdict(counts),
                    "params": result.params,
                    "drawing": drawing,
                }
            )
        )
    else:
        print(drawing, end="\n\n")
        print_rows([*problem_rows(instance), ("Algorithm", chosen.name), *gate_rows(counts)])


def _drawing(model: "training.Model", params: Record, *, gates: bool, work_wires: int) -> str:
    wires = qml.wires.Wires(range(model.qubits))
    operations = model.circuit.operations(params)
    if gates:  # the ones that are counted and exported
        wires = qml.wires.Wires(range(model.resources(params, work_wires).qubits))
        lean = devices.gates_of(model.circuit, params, work_wires)
        operations = [gate.operator(wires) for gate in lean]
    else:  # one level down shows each layer
        layered = ("AlternatingLayers", "Tournament")
        operations = [
            part
            for op in operations
            for part in (_decomposition.parts_of(op) if op.name in layered else [op])
        ]
    tape = qml.tape.QuantumScript(operations, [qml.probs(wires[: model.circuit.measured])])
    return str(qml.drawer.tape_text(tape, wire_order=wires, decimals=2, show_matrices=False))
