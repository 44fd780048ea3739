from .layers import AlternatingLayers as AlternatingLayers
from .mixer import MoveMixer as MoveMixer
from .phase import PhaseSeparator as PhaseSeparator
from .reflection import ReflectionMixer as ReflectionMixer
from .soft_entangling import SoftEntanglingLayers as SoftEntanglingLayers
from .uniform import UniformState as UniformState
from .walk import QuantumWalk as QuantumWalk
