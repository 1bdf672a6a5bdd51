"""Compiled simulations of a noisy loop. They take gates and Kraus operators as plain arrays, and check nothing."""

from .density import DensityMatrix
from .global_noise import GlobalNoise
from .kernels import Array
from .loops import DirectLoop, NoisyLoop, ProbedLoop, Readout, Turn
from .operations import Channel, Gate, Operation, Scrambling
from .pauli import PauliTrajectories
from .sampling import Sampler, StrengthsAt
from .trajectories import Trajectories

__all__ = [
    "Array",
    "Channel",
    "DensityMatrix",
    "DirectLoop",
    "Gate",
    "GlobalNoise",
    "NoisyLoop",
    "Operation",
    "PauliTrajectories",
    "ProbedLoop",
    "Readout",
    "Sampler",
    "Scrambling",
    "StrengthsAt",
    "Trajectories",
    "Turn",
]
