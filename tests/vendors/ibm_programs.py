"""What IBM's server reads from a job's request, and its reply. The client's own schemas do both.

The old client sends its circuits to the program "sampler", and the current one to "executor".
"""

import json

import numpy as np
from qiskit import QuantumCircuit, qasm2
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime import RuntimeEncoder

from tests.vendors.server import seed_of


class Sampler:
    def read(self, params):
        """The circuits, and the shots of each."""
        return [pub.circuit for pub in params["pubs"]], params["pubs"][0].shots

    def reply(self, params):
        drawn = (_simulated(pub.circuit, pub.shots) for pub in params["pubs"])
        results = [
            SamplerPubResult(DataBin(c=BitArray.from_bool_array(bits, order="little")))
            for bits in drawn
        ]
        return json.dumps(PrimitiveResult(results), cls=RuntimeEncoder)


class Executor:
    def read(self, params):
        program = self._program(params)
        return [item.circuit for item in program.items], program.shots * program.items[0].size()

    def reply(self, params):
        from ibm_quantum_schemas.common import CompressedTensorModel
        from ibm_quantum_schemas.executor.version_2_0 import QuantumProgramResultModel

        program = self._program(params)
        items = [
            {name: CompressedTensorModel.from_numpy(array) for name, array in arrays.items()}
            for arrays in (self._arrays(item, program.shots) for item in program.items)
        ]
        return QuantumProgramResultModel(
            data=[{"results": results, "metadata": {}} for results in items],
            metadata={"chunk_timing": []},
            passthrough_data=params["quantum_program"]["passthrough_data"],
            semantic_role=params["quantum_program"]["semantic_role"],
        ).model_dump_json()

    def _program(self, params):
        from qiskit_ibm_runtime.quantum_program import params_converters

        converter = params_converters.QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
        return converter.decoder(converter.model.model_validate_json(json.dumps(params)))[0]

    def _arrays(self, item, shots):
        """A twirled item is a template, and a rule that draws its angles and flips of the readout."""
        if not hasattr(item, "samplex"):
            return {"c": _simulated(item.circuit, shots)}
        drawn = dict(item.samplex.finalize().sample(item.samplex_arguments, item.size(), rng=0))
        circuits = map(item.circuit.assign_parameters, drawn.pop("parameter_values").tolist())
        return drawn | {"c": np.stack([_simulated(circuit, shots) for circuit in circuits])}


PROGRAMS = {"sampler": Sampler(), "executor": Executor()}


def _simulated(circuit, shots):
    """A row for each shot, with the first classical bit first."""
    gates = QuantumCircuit(circuit.num_qubits)
    read = {}
    for instruction in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if instruction.name == "measure":
            read[circuit.find_bit(instruction.clbits[0]).index] = qubits[0]
        elif instruction.name != "delay":
            gates.append(instruction.operation, qubits)
    state = Statevector(gates)
    state.seed(seed_of(qasm2.dumps(gates)))
    drawn = state.sample_memory(shots, [read[bit] for bit in sorted(read)])
    return np.array([[bit == "1" for bit in string[::-1]] for string in drawn])
