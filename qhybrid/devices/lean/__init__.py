"""Templates as one-qubit gates and as few CNOTs as we know how, for hardware and for export.

Each construction equals its template up to a global phase, on every state whose work wires are 0.
Wires are numbers here, and no construction looks at the value of a trained angle.
"""
