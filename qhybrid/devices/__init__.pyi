from .backend import Backend as Backend
from .circuit import Circuit as Circuit
from .drivers.qiskit_runtime import backend_named as backend_named
from .export import gates_of as gates_of
from .opening import require_installed as require_installed
from .outcomes import Distribution as Distribution
from .outcomes import Evaluation as Evaluation
from .outcomes import Outcome as Outcome
